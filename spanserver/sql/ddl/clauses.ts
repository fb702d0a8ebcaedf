/** The pieces that several DDL statements share. */

import { SEQUENCE_KIND } from '../../schema/ddl/options.js';
import type { KeyColumnSpec, Options, OptionValue } from '../../schema/ddl/statement.js';
import type { DeleteAction } from '../../schema/definition.js';
import { fitsInt64 } from '../../schema/values/integer.js';
import type { TokenCursor } from '../parser/cursor.js';
import { parseExpression } from '../parser/expressions.js';

/** With its named schema in front, if it has one. */
export function parseObjectName(cursor: TokenCursor): string {
  return cursor.path().join('.');
}

export function parseInteger(cursor: TokenCursor): bigint {
  const at = cursor.offset;
  const sign = cursor.accept('-') ? -1n : 1n;
  const digits = cursor.expectKind('integer').value;
  const value = digits.length > 100 ? undefined : sign * BigInt(digits);
  if (value === undefined || !fitsInt64(value)) throw cursor.error('Invalid integer literal', at);
  return value;
}

/** Names in parentheses. As everywhere in Spanner's DDL, the list may end with a comma. */
export function parseNames(cursor: TokenCursor): string[] {
  if (cursor.at('(', ')')) throw cursor.error('Syntax error: Expected at least one column', cursor.peek(1).start);
  return parseBracketedList(cursor, () => cursor.identifier());
}

export function parseBracketedList<T>(cursor: TokenCursor, parseItem: () => T): T[] {
  const items: T[] = [];
  cursor.expect('(');
  while (!cursor.at(')')) {
    items.push(parseItem());
    if (!cursor.accept(',')) break;
  }
  cursor.expect(')');
  return items;
}

export function parseKey(cursor: TokenCursor): KeyColumnSpec[] {
  return parseBracketedList(cursor, () => ({
    name: cursor.identifier(),
    descending: cursor.acceptOneOf('ASC', 'DESC') === 'DESC',
  }));
}

/** The text of an expression in parentheses, once it is known to parse. */
export function parseExpressionText(cursor: TokenCursor): string {
  return cursor.parenthesized(() => {
    const start = cursor.offset;
    parseExpression(cursor);
    return cursor.textFrom(start);
  });
}

/** NO ACTION if the clause is not there. */
export function parseOnDelete(cursor: TokenCursor): DeleteAction {
  if (!cursor.accept('ON', 'DELETE') || cursor.accept('NO', 'ACTION')) return 'NO ACTION';
  if (cursor.accept('CASCADE')) return 'CASCADE';
  throw cursor.unexpected('CASCADE or NO ACTION');
}

export function parseOptions(cursor: TokenCursor): Options {
  cursor.expect('OPTIONS');
  const options = new Map<string, OptionValue>();
  parseBracketedList(cursor, () => {
    const at = cursor.offset;
    const name = cursor.identifier().toLowerCase();
    if (options.has(name)) throw cursor.error(`Duplicate option: ${name}`, at);
    cursor.expect('=');
    options.set(name, parseOptionValue(cursor));
  });
  return options;
}

export function parseOptionalOptions(cursor: TokenCursor): Options {
  return cursor.at('OPTIONS') ? parseOptions(cursor) : new Map();
}

function parseOptionValue(cursor: TokenCursor): OptionValue {
  const word = cursor.acceptOneOf('NULL', 'TRUE', 'FALSE');
  if (word) return word === 'NULL' ? null : word === 'TRUE';
  if (cursor.peek().kind === 'string') return cursor.next().value;
  if (cursor.peek().kind === 'integer' || cursor.at('-')) return parseInteger(cursor);
  throw cursor.unexpected('an option value');
}

/** The clauses of a sequence or identity column, as the options that mean the same. */
export function parseSequenceClauses(cursor: TokenCursor, counterVerb: 'START' | 'RESTART'): Options {
  const options = new Map<string, OptionValue>();
  for (;;) {
    if (cursor.accept('BIT_REVERSED_POSITIVE')) options.set('sequence_kind', SEQUENCE_KIND);
    else if (cursor.accept(counterVerb, 'COUNTER', 'WITH')) options.set('start_with_counter', parseInteger(cursor));
    else if (cursor.accept('NO', 'SKIP', 'RANGE')) options.set('skip_range_min', null).set('skip_range_max', null);
    else if (cursor.accept('SKIP', 'RANGE')) {
      options.set('skip_range_min', parseInteger(cursor));
      cursor.expect(',');
      options.set('skip_range_max', parseInteger(cursor));
    } else return options;
  }
}

/** Tables and indexes have no options but those of tiered storage. */
export function refuseStorageOptions(cursor: TokenCursor): never {
  const at = cursor.offset;
  const [name = ''] = parseOptions(cursor).keys();
  if (name === 'locality_group') throw cursor.unimplemented('Tiered storage (locality_group)', at);
  throw cursor.error(`Option: ${name} is unknown`, at);
}
