import {
  arrayOf,
  SCALAR_KINDS,
  type ScalarKind,
  type SqlType,
  type StructField,
  structOf,
} from '../../schema/values/types.js';
import type { TokenCursor } from './cursor.js';

const TYPE_NAMES = new Map<string, ScalarKind>([
  ...SCALAR_KINDS.map((kind) => [kind, kind] as const),
  ['BOOLEAN', 'BOOL'],
]);

/** A type as queries write it, without lengths. */
export function parseType(cursor: TokenCursor): SqlType {
  const at = cursor.offset;
  if (cursor.accept('ARRAY')) return arrayOf(parseElementType(cursor));
  if (cursor.accept('STRUCT')) return parseStructFields(cursor);
  const name = cursor.accept('INTERVAL') ? 'INTERVAL' : cursor.path().join('.');
  const kind = TYPE_NAMES.get(name.toUpperCase());
  if (name.toUpperCase() === 'TOKENLIST') throw cursor.unimplemented('Full-text search (TOKENLIST)', at);
  if (name.includes('.')) throw cursor.unimplemented(`The PROTO or ENUM type ${name}`, at);
  if (!kind) throw cursor.error(`Type not found: ${name}`, at);
  if (cursor.at('(')) throw cursor.error('Parameterized types are not supported');
  return { kind };
}

/** What follows the keyword ARRAY. */
export function parseElementType(cursor: TokenCursor): SqlType {
  cursor.expect('<');
  if (cursor.at('ARRAY')) throw cursor.error('Arrays of arrays are not supported');
  const element = cursor.nested(() => parseType(cursor));
  cursor.expect('>');
  return element;
}

/** What follows the keyword STRUCT. */
export function parseStructFields(cursor: TokenCursor): SqlType {
  if (cursor.accept('<>')) return structOf([]);
  cursor.expect('<');
  return structOf(cursor.listUntil('>', () => cursor.nested(() => parseField(cursor))));
}

function parseField(cursor: TokenCursor): StructField {
  const named = cursor.atIdentifier() && ['word', 'quoted-word'].includes(cursor.peek(1).kind);
  return { name: named ? cursor.identifier() : '', type: parseType(cursor) };
}
