/** Prints results. In the formats for scripts, standard output gets nothing but data. */
import { boxedTable } from '../table.js';
import { printable, printableLines } from '../terminal.js';
import { type Column, isList, type Row, type RowSink, type WireType, type WireValue } from './results.js';

export const OUTPUT_FORMATS = ['table', 'csv', 'tsv', 'json'] as const;
export type OutputFormat = (typeof OUTPUT_FORMATS)[number];

/** A longer result is printed as several tables, so that it need not fit in memory. */
const MAX_TABLE_ROWS = 10_000;
const NUMBER_TYPES = new Set(['INT64', 'FLOAT32', 'FLOAT64', 'NUMERIC']);

/** Prints one result. */
export class ResultPrinter implements RowSink {
  rowCount = 0;
  private columns: readonly Column[] = [];
  private unprinted: Row[] = [];

  constructor(private readonly format: OutputFormat) {}

  start(columns: readonly Column[]): void {
    this.columns = columns;
    if (columns.length === 0 || this.format === 'table' || this.format === 'json') return;
    process.stdout.write(`${this.lineOf(namesOf(columns))}\n`);
  }

  async add(rows: readonly Row[]): Promise<void> {
    this.rowCount += rows.length;
    if (this.format !== 'table') return write(rows.map((row) => this.lineOf(row)));
    this.unprinted = this.unprinted.concat(rows);
    while (this.unprinted.length > MAX_TABLE_ROWS) await this.printTable();
  }

  async finish(): Promise<void> {
    if (this.format === 'table' && this.columns.length > 0) await this.printTable();
  }

  private printTable(): Promise<void> {
    const { columns } = this;
    const rows = this.unprinted.splice(0, MAX_TABLE_ROWS);
    const cells = rows.map((row) => row.map((value, i) => textOf(value, columns[i]?.type) ?? 'NULL'));
    const alignsRight = columns.map(({ type }) => NUMBER_TYPES.has(type.code));
    return write([boxedTable(namesOf(columns), cells, alignsRight)]);
  }

  private lineOf(row: Row): string {
    if (this.format === 'json') return printable(jsonObject(row, this.columns));
    const texts = row.map((value, i) => textOf(value, this.columns[i]?.type));
    if (this.format === 'tsv') return texts.map(tsvField).join('\t');
    const line = texts.map(csvField).join(',');
    // CSV has no escapes, so a file gets the exact text.
    return process.stdout.isTTY ? printableLines(line) : line;
  }
}

/** Waits for a slow reader, and ends the command if the reader has gone. */
function write(lines: readonly string[]): Promise<void> {
  return new Promise((resolve) => {
    process.stdout.write(lines.map((line) => `${line}\n`).join(''), (error) => (error ? process.exit(1) : resolve()));
  });
}

/** A column with no name, or with that of an earlier one, gets its position as a suffix. */
function namesOf(columns: readonly Column[]): string[] {
  const taken = new Set(['']);
  return columns.map(({ name = '' }, index) => {
    let unique = name;
    while (taken.has(unique)) unique += `_${index + 1}`;
    taken.add(unique);
    return unique;
  });
}

/** Undefined for NULL. */
function textOf(value: WireValue, type: WireType | undefined): string | undefined {
  if (value === null) return undefined;
  if (!isList(value)) return String(value);
  const elements = value.map((element, i) => {
    const elementType = type?.arrayElementType ?? type?.structType?.fields?.[i]?.type;
    return element !== null && elementType?.code === 'STRING' ? JSON.stringify(element) : textOf(element, elementType);
  });
  const listed = elements.map((element) => element ?? 'NULL').join(', ');
  return type?.code === 'STRUCT' ? `(${listed})` : `[${listed}]`;
}

function csvField(text: string | undefined): string {
  if (text === undefined) return '';
  return text === '' || /[",\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

function tsvField(text: string | undefined): string {
  return text === undefined ? '\\N' : printable(text.replaceAll('\\', '\\\\'));
}

/** Written as text, which keeps the columns in order whatever their names are. */
function jsonObject(values: Row, fields: readonly Column[]): string {
  const member = (name: string, i: number) => `${JSON.stringify(name)}:${jsonOf(values[i] ?? null, fields[i]?.type)}`;
  return `{${namesOf(fields).map(member).join(',')}}`;
}

function jsonOf(value: WireValue, type: WireType | undefined): string {
  if (!isList(value)) return JSON.stringify(value);
  if (type?.code === 'STRUCT') return jsonObject(value, type.structType?.fields ?? []);
  return `[${value.map((element) => jsonOf(element, type?.arrayElementType)).join(',')}]`;
}
