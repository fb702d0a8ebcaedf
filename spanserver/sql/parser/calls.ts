import type { AggregateModifiers, Call, Expression } from './ast.js';
import type { TokenCursor } from './cursor.js';
import { parseExpression } from './expressions.js';
import { parseHints } from './hints.js';
import { parseName } from './primaries.js';
import { parseOrderBy } from './queries.js';

const RESERVED_FUNCTION_NAMES = ['IF', 'LEFT', 'RIGHT', 'GROUPING', 'COLLATE'];
/** As in SAFE.NET.HOST. */
const MAX_NAME_PARTS = 3;

export function atCall(cursor: TokenCursor): boolean {
  if (!cursor.atIdentifier() && !RESERVED_FUNCTION_NAMES.includes(cursor.peek().keyword)) return false;
  let ahead = 1;
  while (ahead < 2 * MAX_NAME_PARTS - 1 && cursor.peek(ahead).keyword === '.') ahead += 2;
  return cursor.peek(ahead).keyword === '(';
}

export function parseCall(cursor: TokenCursor): Call {
  const at = cursor.offset;
  const safe = cursor.accept('SAFE', '.');
  let name = cursor.anyWord();
  while (cursor.accept('.')) name += `.${cursor.anyWord()}`;
  const content = cursor.parenthesized(() => parseArguments(cursor));
  parseHints(cursor);
  if (cursor.at('OVER')) throw cursor.unimplemented('An analytic function (OVER)');
  return { kind: 'call', at, name: name.toUpperCase(), safe, ...content };
}

function parseArguments(cursor: TokenCursor): Pick<Call, 'arguments' | 'namedArguments' | 'modifiers'> {
  const positional: Expression[] = [];
  const namedArguments: Call['namedArguments'][number][] = [];
  const distinct = cursor.accept('DISTINCT');
  const star = cursor.accept('*');
  for (let more = !star && !cursor.at(')'); more; more = cursor.accept(',')) {
    if (cursor.peek(1).keyword === '=>') {
      const name = parseName(cursor);
      cursor.next();
      namedArguments.push({ ...name, value: parseExpression(cursor) });
    } else if (namedArguments.length > 0) throw cursor.error('A positional argument cannot follow a named one');
    else positional.push(parseArgument(cursor));
  }
  return { arguments: positional, namedArguments, modifiers: { distinct, star, ...parseModifiers(cursor) } };
}

function parseArgument(cursor: TokenCursor): Expression {
  const at = cursor.offset;
  if (cursor.at('SEQUENCE') && cursor.atIdentifier(1)) {
    cursor.next();
    return { kind: 'sequence', at, name: cursor.path().join('.') };
  }
  if (cursor.at('SELECT')) throw cursor.error('Each function argument is an expression, not a query: add parentheses');
  const head = parseExpression(cursor);
  if (!cursor.accept('->')) return head;
  const names = head.kind === 'struct' ? head.fields.map((field) => field.expression) : [head];
  const parameters = names.map((name) => {
    if (name.kind !== 'identifier') throw cursor.error('Syntax error: Expected a lambda argument name', name.at);
    return name.name;
  });
  return { kind: 'lambda', at, parameters, body: parseExpression(cursor) };
}

function parseModifiers(cursor: TokenCursor): AggregateModifiers {
  const nulls = cursor.acceptOneOf('IGNORE', 'RESPECT');
  if (nulls) cursor.expect('NULLS');
  const extreme = (['MAX', 'MIN'] as const).find((keyword) => cursor.accept('HAVING', keyword));
  return {
    nulls,
    having: extreme && { extreme, expression: parseExpression(cursor) },
    orderBy: cursor.at('ORDER') ? parseOrderBy(cursor) : undefined,
    limit: cursor.accept('LIMIT') ? parseExpression(cursor) : undefined,
  };
}
