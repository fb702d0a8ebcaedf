function positive(variable: string, fallback: number) {
  const value = Number(process.env[variable] ?? fallback);
  if (!(value > 0 && Number.isFinite(value))) throw new Error(`${variable} must be a positive number.`);
  return value;
}

/** How long each line is measured for, over all its rounds. */
export const SECONDS = positive('BENCH_SECONDS', 5);
/** Multiplies every count of rows. */
export const SIZE = positive('BENCH_SIZE', 1);

export const sized = (rows: number) => Math.ceil(rows * SIZE);
