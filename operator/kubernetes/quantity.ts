const PREFIXES = 'KMGTPE';

/** The value of a size such as `10Gi` or `1.5T`. The API server rewrites a fraction of a byte in thousandths. */
export function bytesIn(quantity: string | undefined): number {
  const [, amount = '0', prefix = '', binary] = /^([\d.]+(?:e\d+)?)([a-zA-Z])?(i)?$/.exec(quantity ?? '') ?? [];
  if (prefix === 'm') return Number(amount) / 1000;
  const power = prefix === '' ? 0 : PREFIXES.indexOf(prefix.toUpperCase()) + 1;
  return Number(amount) * (binary ? 1024 : 1000) ** power;
}
