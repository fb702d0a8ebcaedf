import { randomBytes } from 'node:crypto';

const POOL = randomBytes(3 * 2 ** 20).toString('base64');

/** Random text, so that no store gains by compressing it, and the same for a key each time, so that reads can be checked. */
export function valueFor(key: number, bytes = 100) {
  const start = (key * (bytes + 1)) % (POOL.length - bytes);
  return POOL.slice(start, start + bytes);
}

export function checkRead(response: Buffer | string | undefined, key: number, bytes?: number) {
  if (!response?.includes(valueFor(key, bytes))) throw new Error(`The read of key ${key} did not give its value.`);
}
