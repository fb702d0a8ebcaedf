/** Comparing JSON with what the API server makes of it: reordered, with defaults added and empty values dropped. */
import { createHash } from 'node:crypto';

const DIGEST_LENGTH = 16;

const isRecord = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

/** The same for equal JSON, whatever the order of its keys. */
export function digestOf(value: unknown): string {
  const json = JSON.stringify(value ?? null, (_key, part: unknown) =>
    isRecord(part) ? Object.fromEntries(Object.entries(part).sort(([a], [b]) => (a < b ? -1 : 1))) : part,
  );
  return createHash('sha256').update(json).digest('hex').slice(0, DIGEST_LENGTH);
}

/** Whether `live` has everything that `wanted` says. It may have more. */
export function satisfies(live: unknown, wanted: unknown): boolean {
  if (Array.isArray(wanted)) {
    const items = Array.isArray(live) ? live : [];
    return items.length === wanted.length && wanted.every((item, index) => satisfies(items[index], item));
  }
  if (!isRecord(wanted)) return wanted === undefined || live === wanted;
  return Object.entries(wanted).every(([key, value]) => satisfies(isRecord(live) ? live[key] : undefined, value));
}
