declare const timestampBrand: unique symbol;

/** Whole microseconds since 1970. A double holds them exactly until the year 2255. */
export type Timestamp = number & { readonly [timestampBrand]: true };

/** True time lies somewhere in here, both ends included. */
export interface TimeInterval {
  readonly earliest: Timestamp;
  readonly latest: Timestamp;
}

export const MICROS_PER_MS = 1_000;
export const MICROS_PER_SECOND = 1_000_000;

export function timestampOf(micros: number): Timestamp {
  if (!Number.isSafeInteger(micros)) throw new RangeError(`${micros} is not a whole number of microseconds`);
  return micros as Timestamp;
}

export const EPOCH = timestampOf(0);
export const END_OF_TIME = timestampOf(Number.MAX_SAFE_INTEGER);

export function addMicros(timestamp: Timestamp, micros: number): Timestamp {
  return timestampOf(timestamp + micros);
}

export function latestOf(...timestamps: Timestamp[]): Timestamp {
  let latest = EPOCH;
  for (const timestamp of timestamps) if (timestamp > latest) latest = timestamp;
  return latest;
}

export function earliestOf(...timestamps: Timestamp[]): Timestamp {
  let earliest = END_OF_TIME;
  for (const timestamp of timestamps) if (timestamp < earliest) earliest = timestamp;
  return earliest;
}

/** The interval around a reading, rounded outward. */
export function intervalAround(micros: number, uncertaintyMicros: number): TimeInterval {
  return {
    earliest: timestampOf(Math.floor(micros - uncertaintyMicros)),
    latest: timestampOf(Math.ceil(micros + uncertaintyMicros)),
  };
}
