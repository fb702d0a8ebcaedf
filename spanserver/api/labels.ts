import { StatusError } from '../runtime/status.js';
import { quoted } from '../schema/values/errors.js';

const MAX_LABELS = 64;
const KEY = /^[a-z][a-z0-9_-]{0,62}$/;
const VALUE = /^[a-z0-9_-]{0,63}$/;

/** Google Cloud's rules, for sessions and instances. */
export function checkLabels(labels: Readonly<Record<string, string>>): void {
  const entries = Object.entries(labels);
  if (entries.length > MAX_LABELS)
    throw new StatusError('INVALID_ARGUMENT', `There may be at most ${MAX_LABELS} labels.`);
  for (const [key, value] of entries) {
    if (KEY.test(key) && VALUE.test(value)) continue;
    throw new StatusError(
      'INVALID_ARGUMENT',
      `Invalid label ${quoted(key)}: a key must match ${KEY.source} and a value ${VALUE.source}.`,
    );
  }
}
