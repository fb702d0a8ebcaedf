/** Expressions as plans show them: close to SQL, and cut short where they are long. */
import { quoted } from '../../schema/values/errors.js';
import { type SqlType, typeName, type Value } from '../../schema/values/types.js';
import { wireEncoderFor } from '../../schema/values/wire.js';
import type { Expr, ExprOf } from '../plan/expr.js';
import { operandsOf } from '../plan/traverse.js';

const MAX_SHOWN_ELEMENTS = 10;

function formatList<T>(type: SqlType, items: readonly T[], format: (item: T, index: number) => string): string {
  const shown = [
    ...items.slice(0, MAX_SHOWN_ELEMENTS).map(format),
    ...(items.length > MAX_SHOWN_ELEMENTS ? ['...'] : []),
  ];
  return type.kind === 'ARRAY' ? `[${shown.join(', ')}]` : `(${shown.join(', ')})`;
}

function formatValue(type: SqlType, value: Value): string {
  if (value === null) return 'NULL';
  if (type.kind === 'ARRAY' || type.kind === 'STRUCT') {
    const typeAt = (index: number): SqlType =>
      type.kind === 'ARRAY' ? type.element : (type.fields[index]?.type ?? type);
    return formatList(type, value as Value[], (element, index) => formatValue(typeAt(index), element));
  }
  const text = String(wireEncoderFor(type)(value));
  return /^(BOOL|INT64|FLOAT|NUMERIC)/.test(type.kind) ? text : quoted(text);
}

function formatCall({ callee: { name, isOperator }, safe }: ExprOf<'call'>, operands: readonly string[]): string {
  const [first, second, third] = operands;
  if (!isOperator || name === 'INTERVAL') return `${safe ? 'SAFE.' : ''}${name}(${operands.join(', ')})`;
  if (name === '[]') return `${first}[${second}]`;
  if (/OFFSET|ORDINAL/.test(name)) return `${first}[${name}(${second})]`;
  if (name === 'BETWEEN') return `(${first} BETWEEN ${second} AND ${third})`;
  if (second !== undefined) return `(${first} ${name} ${second})`;
  return name.startsWith('IS ') ? `(${first} ${name})` : `(${name} ${first})`;
}

export function formatExpr(expr: Expr): string {
  if (expr.kind === 'list') return formatList(expr.type, expr.operands, formatExpr);
  const operands = operandsOf(expr).map(formatExpr);
  const [first, second] = operands;
  switch (expr.kind) {
    case 'variable':
      return `$${expr.name}`;
    case 'parameter':
      return `@${expr.name}`;
    case 'constant':
      return formatValue(expr.type, expr.value);
    case 'call':
      return formatCall(expr, operands);
    case 'cast':
      return `${expr.safe ? 'SAFE_' : ''}CAST(${first} AS ${typeName(expr.type)})`;
    case 'field': {
      const { type } = expr.operands[0];
      return `${first}.${(type.kind === 'STRUCT' && type.fields[expr.index]?.name) || expr.index + 1}`;
    }
    case 'in':
      return `(${first} IN ${second})`;
    case 'and':
    case 'or':
      return `(${operands.join(` ${expr.kind.toUpperCase()} `)})`;
    case 'coalesce':
    case 'case':
    case 'if-error':
      return `${expr.kind.replace('-', '').toUpperCase()}(${operands.join(', ')})`;
    case 'let':
      return `WITH($${expr.variable.name} AS ${first}, ${second})`;
    case 'map':
      return `$${expr.element.name} -> ${second}`;
    case 'subquery':
      return `<${expr.mode} subquery>`;
    case 'sequence':
      return `${expr.read === 'next' ? 'GET_NEXT_SEQUENCE_VALUE' : 'GET_INTERNAL_SEQUENCE_STATE'}(${expr.sequence.name})`;
  }
}
