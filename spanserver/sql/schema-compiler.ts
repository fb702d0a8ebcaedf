/** Gives meaning to the SQL inside a schema: CHECK constraints, defaults, generated columns and views. */
import { StatusError } from '../runtime/status.js';
import type { Schema } from '../schema/schema.js';
import type { CompiledExpression, ExpressionSource, SqlCompiler, ViewDescription } from '../schema/sql-compiler.js';
import { typeName } from '../schema/values/types.js';
import { Analysis } from './analyzer/analysis.js';
import { coerceOr } from './analyzer/coercion.js';
import { analyzeExpression } from './analyzer/expressions.js';
import { analyzeQuery } from './analyzer/query.js';
import { topSite, withNames } from './analyzer/scope.js';
import { Context } from './executor/context.js';
import { compileExpression as compilePlain } from './executor/expressions.js';
import { compileWaiting } from './executor/waiting-expressions.js';
import { parseWholeExpression, parseWholeQuery } from './parser/statements.js';
import { idsOf } from './plan/plan.js';
import { freeVariables, someNode } from './plan/traverse.js';

function compileExpression({ sql, schema, table, type }: ExpressionSource): CompiledExpression {
  const analysis = new Analysis(sql, schema);
  const columns = (table?.columns ?? []).map((column) => ({
    column,
    name: column.name,
    value: analysis.newVariable(column.name, column.type),
  }));
  const site = withNames(topSite(analysis, 'a schema expression'), { columns });
  const analyzed = analyzeExpression(site, parseWholeExpression(sql));
  const expr = coerceOr(site, analyzed, type, (found) => `Expected type ${typeName(type)}; found ${found}`);
  if (someNode(expr, ({ kind }) => kind === 'subquery'))
    throw new StatusError('INVALID_ARGUMENT', `Cannot use a subquery in a schema expression: ${sql}`);

  const usesSequence = someNode(expr, ({ kind }) => kind === 'sequence');
  const layout = new Map(columns.map(({ column, value }) => [value.id, column.position]));
  const evaluate = (usesSequence ? compileWaiting : compilePlain)(expr, layout);
  const used = idsOf(freeVariables(expr));
  return {
    columns: columns.filter(({ value }) => used.has(value.id)).map(({ column }) => column),
    deterministic: !usesSequence && !someNode(expr, (node) => node.kind === 'call' && node.volatility !== 'immutable'),
    evaluate: (row, environment) => evaluate(row, { context: new Context([], environment), variables: new Map() }),
  };
}

function describeView(sql: string, schema: Schema): ViewDescription {
  const analysis = new Analysis(sql, schema);
  const { columns } = analyzeQuery(topSite(analysis, 'a view'), parseWholeQuery(sql));
  return { columns: columns.map(({ name, variable }) => ({ name, type: variable.type })), views: [...analysis.views] };
}

export const sqlCompiler: SqlCompiler = { compileExpression, describeView };
