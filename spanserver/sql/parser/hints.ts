import type { Hint } from './ast.js';
import type { TokenCursor } from './cursor.js';

const CHOICE_OF_GROUP_METHOD = ['HASH_GROUP', 'STREAM_GROUP'];
const BOOLEAN = ['TRUE', 'FALSE'];
const JOIN_METHODS = ['HASH_JOIN', 'APPLY_JOIN', 'MERGE_JOIN', 'PUSH_BROADCAST_HASH_JOIN', 'NESTED_LOOP_JOIN'];

/** Spanner's hints, each with the values that it takes, where those are few. */
const KNOWN_HINTS = new Map<string, readonly string[] | undefined>([
  ['ALLOW_DISTRIBUTED_MERGE', BOOLEAN],
  ['ALLOW_TIMESTAMP_PREDICATE_PUSHDOWN', BOOLEAN],
  ['BATCH_MODE', BOOLEAN],
  ['DISABLE_INLINE', BOOLEAN],
  ['EXECUTION_METHOD', ['DEFAULT', 'BATCH', 'ROW']],
  ['FACTORIZED_MODE', undefined],
  ['FORCE_INDEX', undefined],
  ['FORCE_JOIN_ORDER', BOOLEAN],
  ['GROUP_METHOD', CHOICE_OF_GROUP_METHOD],
  ['GROUP_TYPE', CHOICE_OF_GROUP_METHOD],
  ['GROUPBY_SCAN_OPTIMIZATION', BOOLEAN],
  ['HASH_JOIN_BUILD_SIDE', ['BUILD_LEFT', 'BUILD_RIGHT']],
  ['HASH_JOIN_EXECUTION', ['MULTI_PASS', 'ONE_PASS']],
  ['INDEX_STRATEGY', ['FORCE_INDEX_UNION']],
  ['JOIN_METHOD', JOIN_METHODS],
  ['JOIN_TYPE', JOIN_METHODS],
  ['LOCK_SCANNED_RANGES', ['EXCLUSIVE', 'SHARED']],
  ['OPTIMIZER_STATISTICS_PACKAGE', undefined],
  ['OPTIMIZER_VERSION', undefined],
  ['PARAMETER_SENSITIVE', ['ALWAYS', 'AUTO', 'NEVER']],
  ['PDML_MAX_PARALLELISM', undefined],
  ['SCAN_METHOD', ['AUTO', 'BATCH', 'ROW', 'COLUMNAR', 'NO_COLUMNAR']],
  ['SEEKABLE_KEY_SIZE', undefined],
  ['USE_ADDITIONAL_PARALLELISM', BOOLEAN],
  ['USE_UNENFORCED_FOREIGN_KEY', BOOLEAN],
]);

/** Reads `@{name=value, ...}` if it comes next. Names come out in upper case; hints for other engines are dropped. */
export function parseHints(cursor: TokenCursor): Hint[] {
  if (!cursor.accept('@', '{')) return [];
  return cursor.listUntil('}', () => parseHint(cursor)).flat();
}

function parseHint(cursor: TokenCursor): Hint[] {
  const at = cursor.offset;
  const first = cursor.anyWord();
  const [engine, written] = cursor.accept('.') ? [first, cursor.anyWord()] : ['spanner', first];
  cursor.expect('=');
  if (['symbol', 'end', 'parameter'].includes(cursor.peek().kind)) throw cursor.unexpected('a hint value');
  let { value } = cursor.next();
  while (cursor.accept('.')) value += `.${cursor.anyWord()}`;
  if (engine.toLowerCase() !== 'spanner') return [];

  const name = written.toUpperCase();
  if (!KNOWN_HINTS.has(name)) throw cursor.error(`Unsupported hint: ${written}`, at);
  const choices = KNOWN_HINTS.get(name);
  if (!choices) return [{ at, name, value }];
  if (!choices.includes(value.toUpperCase())) throw cursor.error(`Invalid hint value for ${written}: ${value}`, at);
  return [{ at, name, value: value.toUpperCase() }];
}

export function findHint(hints: readonly Hint[], ...names: string[]): Hint | undefined {
  return hints.find((hint) => names.includes(hint.name));
}
