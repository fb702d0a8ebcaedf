import { COMMIT_TIMESTAMP } from '../../storage/key-encoding.js';
import type { Relation } from '../objects.js';
import { quoted } from '../values/errors.js';
import type { SqlType } from '../values/types.js';
import { wireEncoderFor } from '../values/wire.js';
import type { Cell } from './cell.js';

/** A key, or the start of one, as error messages show it: `[7,"eu"]`. */
export function describeKey(relation: Relation, cells: readonly Cell[]): string {
  const parts = relation.keyColumns.slice(0, cells.length);
  return `[${parts.map(({ column }, i) => describeCell(cells[i] ?? null, column.type)).join(',')}]`;
}

function describeCell(cell: Cell, type: SqlType): string {
  if (cell === null) return 'NULL';
  if (cell === COMMIT_TIMESTAMP) return 'spanner.commit_timestamp()';
  const text = String(wireEncoderFor(type)(cell));
  return type.kind === 'STRING' || type.kind === 'BYTES' ? quoted(text) : text;
}
