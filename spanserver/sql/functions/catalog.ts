/** Every family's table, joined and looked up by name. */
import { present } from '../../runtime/invariant.js';
import { refuseIfAbsent } from './absent.js';
import { COLLECTING_AGGREGATES } from './aggregate/collections.js';
import { GENERAL_AGGREGATES } from './aggregate/general.js';
import { STATISTICAL_AGGREGATES } from './aggregate/statistics.js';
import { SUM_AGGREGATES } from './aggregate/sums.js';
import { ARRAY_FUNCTIONS, ARRAY_OPERATORS } from './arrays.js';
import type { AggregateFunction, ScalarFunction, SqlFunction } from './call.js';
import { COMPARISON_OPERATORS, CONDITIONAL_FUNCTIONS } from './comparison.js';
import { evaluatorFor } from './evaluator.js';
import { HASH_FUNCTIONS } from './hashes.js';
import { JSON_CONSTRUCTION_FUNCTIONS } from './json/construction.js';
import { JSON_CONVERSION_FUNCTIONS } from './json/conversion.js';
import { JSON_EXTRACTION_FUNCTIONS, JSON_OPERATORS } from './json/extraction.js';
import { JSON_MUTATION_FUNCTIONS } from './json/mutation.js';
import { NET_FUNCTIONS } from './net.js';
import { ARITHMETIC_FUNCTIONS, ARITHMETIC_OPERATORS } from './number/arithmetic.js';
import { BIT_FUNCTIONS, BIT_OPERATORS } from './number/bits.js';
import { MATH_FUNCTIONS } from './number/math.js';
import { NUMERIC_MATH_FUNCTIONS } from './number/numeric-math.js';
import { VECTOR_FUNCTIONS } from './number/vectors.js';
import { resolveOverload } from './overloads.js';
import type { AggregateOverload, FunctionTable, ScalarOverload } from './signature.js';
import { ENCODING_FUNCTIONS } from './text/encodings.js';
import { FORMAT_FUNCTIONS } from './text/format.js';
import { LIKE_OPERATORS } from './text/like.js';
import { REGEXP_FUNCTIONS } from './text/regexp.js';
import { STRING_FUNCTIONS, STRING_OPERATORS } from './text/strings.js';
import { UNICODE_FUNCTIONS } from './text/unicode.js';
import { DATE_FUNCTIONS, DATE_OPERATORS } from './time/dates.js';
import { INTERVAL_FUNCTIONS, INTERVAL_OPERATORS } from './time/intervals.js';
import { TIMESTAMP_FUNCTIONS } from './time/timestamps.js';
import { UUID_FUNCTIONS } from './uuids.js';

const OPERATOR_TABLES = [
  ARITHMETIC_OPERATORS,
  BIT_OPERATORS,
  COMPARISON_OPERATORS,
  STRING_OPERATORS,
  LIKE_OPERATORS,
  ARRAY_OPERATORS,
  JSON_OPERATORS,
  DATE_OPERATORS,
  INTERVAL_OPERATORS,
] as const;

const SCALAR_TABLES = [
  ARITHMETIC_FUNCTIONS,
  MATH_FUNCTIONS,
  NUMERIC_MATH_FUNCTIONS,
  BIT_FUNCTIONS,
  VECTOR_FUNCTIONS,
  CONDITIONAL_FUNCTIONS,
  STRING_FUNCTIONS,
  UNICODE_FUNCTIONS,
  ENCODING_FUNCTIONS,
  REGEXP_FUNCTIONS,
  FORMAT_FUNCTIONS,
  DATE_FUNCTIONS,
  TIMESTAMP_FUNCTIONS,
  INTERVAL_FUNCTIONS,
  ARRAY_FUNCTIONS,
  JSON_EXTRACTION_FUNCTIONS,
  JSON_CONVERSION_FUNCTIONS,
  JSON_CONSTRUCTION_FUNCTIONS,
  JSON_MUTATION_FUNCTIONS,
  HASH_FUNCTIONS,
  NET_FUNCTIONS,
  UUID_FUNCTIONS,
];

const AGGREGATE_TABLES = [GENERAL_AGGREGATES, SUM_AGGREGATES, STATISTICAL_AGGREGATES, COLLECTING_AGGREGATES];

const ALIASES = new Map([
  ['ADDDATE', 'DATE_ADD'],
  ['CEILING', 'CEIL'],
  ['CHARACTER_LENGTH', 'CHAR_LENGTH'],
  ['LCASE', 'LOWER'],
  ['OCTET_LENGTH', 'BYTE_LENGTH'],
  ['POWER', 'POW'],
  ['STDDEV', 'STDDEV_SAMP'],
  ['SUBDATE', 'DATE_SUB'],
  ['SUBSTRING', 'SUBSTR'],
  ['UCASE', 'UPPER'],
  ['VARIANCE', 'VAR_SAMP'],
]);

type KeysOfEach<Table> = Table extends unknown ? keyof Table : never;
export type OperatorName = KeysOfEach<(typeof OPERATOR_TABLES)[number]>;

/** A name may have overloads in several families. */
function joinTables<Overload, Callee>(
  tables: readonly FunctionTable<Overload>[],
  define: (name: string, overloads: readonly Overload[]) => Callee,
): Map<string, Callee> {
  const overloadsOf = (name: string) => tables.flatMap((table) => table[name] ?? []);
  return new Map(tables.flatMap(Object.keys).map((name) => [name, define(name, overloadsOf(name))]));
}

function scalar(noun: 'function' | 'operator') {
  return (name: string, overloads: readonly ScalarOverload[]): ScalarFunction => ({
    kind: 'scalar',
    name,
    takesWordAt: (position) => overloads.some(({ slots }) => slots[position]?.pattern.kind === 'word'),
    resolve(args) {
      const match = resolveOverload(`${noun} ${name}`, overloads, args);
      const { argumentTypes, resultType, overload } = match;
      return { argumentTypes, resultType, volatility: overload.volatility, evaluate: evaluatorFor(match) };
    },
  });
}

function aggregate(name: string, overloads: readonly AggregateOverload[]): AggregateFunction {
  return {
    kind: 'aggregate',
    name,
    resolve(args) {
      const match = resolveOverload(`aggregate function ${name}`, overloads, args);
      const { argumentTypes, resultType, overload } = match;
      return {
        argumentTypes,
        resultType,
        collects: overload.collects === true,
        createAccumulator: overload.bind(match),
      };
    },
  };
}

const OPERATORS = joinTables<ScalarOverload, ScalarFunction>(OPERATOR_TABLES, scalar('operator'));
const FUNCTIONS = new Map<string, SqlFunction>([
  ...joinTables(SCALAR_TABLES, scalar('function')),
  ...joinTables(AGGREGATE_TABLES, aggregate),
]);

export function operator(name: OperatorName): ScalarFunction {
  return present(OPERATORS.get(name), `operator ${name}`);
}

/**
 * By its dotted name in any case, without `SAFE.`. Throws UNIMPLEMENTED for a function that is known but absent, and
 * gives nothing for an unknown name.
 */
export function findFunction(name: string): SqlFunction | undefined {
  const upperCase = name.toUpperCase();
  const found = FUNCTIONS.get(ALIASES.get(upperCase) ?? upperCase);
  if (found === undefined) refuseIfAbsent(upperCase);
  return found;
}
