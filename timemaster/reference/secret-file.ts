import { readFileSync, watchFile } from 'node:fs';
import type { Secrets } from './protocol.js';

const SHORTEST_SECRET_BYTES = 16;

/**
 * The secrets in a file, one a line. It is read again when it changes, so they can be rotated with no restart.
 * @throws if the file is unusable at the start. Later, the last good secrets stay in force.
 */
export function secretsFromFile(path: string): Secrets {
  let secrets = readSecrets(path);
  watchFile(path, { persistent: false, interval: 1_000 }, () => {
    try {
      secrets = readSecrets(path);
    } catch {
      // Probably caught half written. The rest of the write is another change.
    }
  });
  return () => secrets;
}

function readSecrets(path: string): Buffer[] {
  const lines = readFileSync(path, 'utf8').split('\n');
  const secrets = lines.map((line) => Buffer.from(line.trim())).filter((secret) => secret.length > 0);
  if (secrets.length === 0 || secrets.some((secret) => secret.length < SHORTEST_SECRET_BYTES)) {
    throw new RangeError(`${path} must hold secrets of at least ${SHORTEST_SECRET_BYTES} bytes, one a line.`);
  }
  return secrets;
}
