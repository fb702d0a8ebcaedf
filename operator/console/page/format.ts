const THREE_DIGITS = new Intl.NumberFormat('en', { maximumSignificantDigits: 3 });
const DURATION_UNITS = [
  ['h', 3_600_000],
  ['min', 60_000],
  ['s', 1000],
  ['ms', 1],
] as const;
const BYTE_UNITS = ['B', 'KiB', 'MiB', 'GiB', 'TiB'];

export const NOTHING = '–';

export function quantity(value: number): string {
  return THREE_DIGITS.format(Number(value.toFixed(1)));
}

export function duration(ms: number): string {
  if (ms === 0) return '0';
  const [unit, size] = DURATION_UNITS.find(([, unitMs]) => ms >= unitMs) ?? ['µs', 0.001];
  const count = ms / size;
  return `${count >= 10 ? Math.round(count) : Number(count.toFixed(1))} ${unit}`;
}

export function bytes(count: number): string {
  const power = Math.min(BYTE_UNITS.length - 1, Math.floor(Math.log2(Math.max(1, count)) / 10));
  return `${quantity(count / 1024 ** power)} ${BYTE_UNITS[power]}`;
}
