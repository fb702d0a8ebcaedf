import type { SequenceDefinition } from '../definition.js';
import { type Draft, findNamed } from './draft.js';
import { conflict, explained, invalid, notFound } from './errors.js';
import { analyzeExpressions } from './expressions.js';
import { checkOptions, checkSequenceKind } from './options.js';
import type { Options } from './statement.js';

export function createSequence(draft: Draft, name: string, options: Options): void {
  const sequence = newSequence(draft, draft.newName('Sequence', name), options);
  draft.update({ sequences: [...draft.definition.sequences, sequence] });
}

export function alterSequence(draft: Draft, name: string, options: Options): void {
  const old = sequenceNamed(draft, name);
  const altered = withOptions(draft, old, options);
  draft.update({ sequences: draft.definition.sequences.map((sequence) => (sequence === old ? altered : sequence)) });
}

export function dropSequence(draft: Draft, name: string): void {
  const dropped = sequenceNamed(draft, name);
  draft.update({ sequences: draft.definition.sequences.filter((sequence) => sequence !== dropped) });
  for (const table of draft.definition.tables) {
    if (!table.columns.some(({ source }) => source?.kind === 'default')) continue;
    const context = `Cannot drop sequence ${dropped.name}, on which table ${table.name} depends`;
    explained(context, () => analyzeExpressions(draft, table), 'FAILED_PRECONDITION');
  }
}

function sequenceNamed(draft: Draft, name: string): SequenceDefinition {
  const sequence = findNamed(draft.definition.sequences, name);
  if (!sequence) throw notFound('Sequence', name);
  return sequence;
}

export function newSequence(draft: Draft, name: string, options: Options): SequenceDefinition {
  if (!options.get('sequence_kind') && !findNamed(draft.definition.options, 'default_sequence_kind')) {
    throw invalid(
      `The sequence of ${name} does not have a valid sequence kind. Specify BIT_REVERSED_POSITIVE, or set the database option default_sequence_kind.`,
    );
  }
  return withOptions(draft, { id: draft.takeId(), name }, options);
}

export function withOptions(draft: Draft, sequence: SequenceDefinition, options: Options): SequenceDefinition {
  checkOptions(options, {
    sequence_kind: 'string',
    skip_range_min: 'bigint',
    skip_range_max: 'bigint',
    start_with_counter: 'bigint',
  });
  const kind = options.get('sequence_kind');
  if (typeof kind === 'string') checkSequenceKind(kind);
  const chosen = (name: string, old: string | undefined): string | undefined =>
    options.has(name) ? options.get(name)?.toString() : old;

  const startCounter = chosen('start_with_counter', sequence.startCounter);
  if (startCounter && BigInt(startCounter) < 1n) throw conflict('`start_with_counter` has to be a positive INT64.');
  return {
    id: options.get('start_with_counter') ? draft.takeId() : sequence.id,
    name: sequence.name,
    startCounter,
    skipRange: skipRange(
      chosen('skip_range_min', sequence.skipRange?.min),
      chosen('skip_range_max', sequence.skipRange?.max),
    ),
  };
}

function skipRange(min: string | undefined, max: string | undefined): SequenceDefinition['skipRange'] {
  if (min === undefined && max === undefined) return undefined;
  if (min === undefined || max === undefined) {
    throw conflict('`skip_range_min` and `skip_range_max` have to be set together.');
  }
  if (BigInt(min) > BigInt(max)) throw conflict('`skip_range_min` has to be less than or equal to `skip_range_max`.');
  return { min, max };
}
