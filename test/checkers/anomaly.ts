/** A history that no correct database could have produced. */
export class Anomaly extends Error {
  override name = 'Anomaly';
}

export function demand(condition: unknown, describe: () => string): asserts condition {
  if (!condition) throw new Anomaly(describe());
}

export interface Timed {
  /** `failed` is a promise that it had no effect. */
  status: 'ok' | 'failed' | 'unknown';
  /** On one clock for the whole history. */
  startedMs: number;
  endedMs: number;
}
