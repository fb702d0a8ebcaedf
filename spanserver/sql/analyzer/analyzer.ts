/** From a statement's text to a typed plan that can be run, if slowly. */
import { StatusError } from '../../runtime/status.js';
import { foldName } from '../../schema/definition.js';
import type { Schema } from '../../schema/schema.js';
import { INT64, type SqlType, type StructField } from '../../schema/values/types.js';
import type { Statement } from '../parser/ast.js';
import { findHint } from '../parser/hints.js';
import { parseStatement } from '../parser/statements.js';
import type { AnalyzedStatement, StatementBody } from '../plan/statement.js';
import { Analysis } from './analysis.js';
import { analyzeDml } from './dml.js';
import { MAX_STATEMENT_CHARACTERS } from './limits.js';
import { analyzeQuery, outputOf } from './query.js';
import { topSite } from './scope.js';

export function analyzeStatement(
  schema: Schema,
  sql: string,
  parameterTypes: ReadonlyMap<string, SqlType>,
): AnalyzedStatement {
  if (sql.length > MAX_STATEMENT_CHARACTERS) {
    const problem = `Query string length of ${sql.length} exceeds the maximum allowed length of ${MAX_STATEMENT_CHARACTERS}.`;
    throw new StatusError('INVALID_ARGUMENT', problem);
  }
  const statement = parseStatement(sql);
  const declared = byFoldedName(parameterTypes);
  const first = analyzeWith(new Analysis(sql, schema, declared), statement);
  if (first.parameters.every(({ name }) => declared.has(foldName(name)))) return first;
  // The first pass has found the missing types. The second gives them to the uses that came before the deciding one.
  const inferred = byFoldedName(first.parameters.map(({ name, type }) => [name, type]));
  return {
    ...analyzeWith(new Analysis(sql, schema, inferred), statement),
    unsettledParameters: first.unsettledParameters,
  };
}

function byFoldedName(types: Iterable<readonly [string, SqlType]>): Map<string, SqlType> {
  return new Map(Array.from(types, ([name, type]) => [foldName(name), type]));
}

function analyzeWith(analysis: Analysis, statement: Statement): AnalyzedStatement {
  analysis.hints = statement.hints;
  const { body, columns } = analyzeBody(analysis, statement);
  if (columns.some(({ type }) => type.kind === 'STRUCT')) {
    throw new StatusError(
      'UNIMPLEMENTED',
      'Unsupported query shape: A struct value cannot be returned as a column value. Select its fields instead.',
    );
  }
  const features = {
    DML: body.kind === 'dml',
    'FOR UPDATE': analysis.forUpdate,
    GET_NEXT_SEQUENCE_VALUE: analysis.drawsFromSequence,
  };
  return {
    body,
    columns,
    parameters: Array.from(analysis.parameters.values(), ({ name, type }) => ({ name, type: type ?? INT64 })),
    unsettledParameters: [...analysis.parameters.values()].flatMap(({ name, type }) => (type ? [] : [name])),
    volatile: analysis.volatileParts > 0,
    readWriteFeature: Object.entries(features).find(([, used]) => used)?.[0],
    newVariable: analysis.newVariable,
  };
}

function analyzeBody(analysis: Analysis, { body, hints }: Statement): { body: StatementBody; columns: StructField[] } {
  const site = topSite(analysis, 'a statement', findHint(hints, 'LOCK_SCANNED_RANGES')?.value === 'EXCLUSIVE');
  if (body.kind !== 'query') return analyzeDml(site, body);
  const query = analyzeQuery(site, body);
  return {
    body: { kind: 'query', source: outputOf(query) },
    columns: query.columns.map(({ name, variable }) => ({ name: query.isValueTable ? '' : name, type: variable.type })),
  };
}
