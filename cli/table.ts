import stringWidth from 'string-width';
import { printable } from './terminal.js';

type Rows = readonly (readonly string[])[];

/** A wider cell is printed whole, but does not widen its column for all the others. */
const MAX_COLUMN_WIDTH = 200;
const PLAIN_ASCII = /^[ -~]*$/;

/** Measuring a text is slow, and a very long one need not be measured. */
const widthOf = (text: string): number =>
  text.length > MAX_COLUMN_WIDTH * 4 || PLAIN_ASCII.test(text) ? text.length : stringWidth(text);

function padCells(rows: Rows, alignsRight: readonly boolean[]): { cells: string[][]; widths: number[] } {
  const measured = rows.map((row) => row.map(printable).map((text) => ({ text, width: widthOf(text) })));
  const widths = (rows[0] ?? []).map((_, column) =>
    measured.reduce((widest, row) => Math.max(widest, Math.min(row[column]?.width ?? 0, MAX_COLUMN_WIDTH)), 0),
  );
  const cells = measured.map((row) =>
    row.map(({ text, width }, column) => {
      const padding = ' '.repeat(Math.max(0, (widths[column] ?? 0) - width));
      return alignsRight[column] ? padding + text : text + padding;
    }),
  );
  return { cells, widths };
}

export function plainTable(rows: Rows): string {
  return padCells(rows, [])
    .cells.map((row) => row.join('  ').trimEnd())
    .join('\n');
}

export function boxedTable(header: readonly string[], rows: Rows, alignsRight: readonly boolean[]): string {
  const { cells, widths } = padCells([header, ...rows], alignsRight);
  const rule = `+${widths.map((width) => '-'.repeat(width + 2)).join('+')}+`;
  const [heading, ...body] = cells.map((row) => `| ${row.join(' | ')} |`);
  return [rule, heading, rule, ...body, ...(body.length > 0 ? [rule] : [])].join('\n');
}
