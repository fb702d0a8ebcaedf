import type { Row } from './results.js';

/** Three digits, or all of those before the point. */
export const figure = (value: number) =>
  value.toLocaleString('en-US', value >= 100 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 3 });

function headingOf(field: string) {
  const words = field.replace(/[A-Z]/g, (capital) => ` ${capital.toLowerCase()}`);
  const spelled = words.replace('cpu', 'CPU').replace('micros', 'µs').replace('megabytes', 'MB');
  return spelled[0].toUpperCase() + spelled.slice(1);
}

/** Series over time are left to the plots. */
export function markdownTable(rows: readonly Row[]) {
  const fields = Object.keys(rows[0]).filter((field) => !Array.isArray(rows[0][field]));
  const line = (cells: unknown[]) => `| ${cells.join(' | ')} |`;
  const cell = (value: unknown) => (typeof value === 'number' ? figure(value) : value);
  const body = rows.map((row) => line(fields.map((field) => cell(row[field]))));
  return [line(fields.map(headingOf)), `|${'---|'.repeat(fields.length)}`, ...body].join('\n');
}
