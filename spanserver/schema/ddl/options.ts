/** Database options, and the checking of OPTIONS lists. */
import { MICROS_PER_SECOND } from '../../../timemaster/timestamp.js';
import { unimplemented } from '../../runtime/status.js';
import type { DatabaseOption, SchemaDefinition } from '../definition.js';
import { quoted } from '../values/errors.js';
import type { Draft } from './draft.js';
import { invalid } from './errors.js';
import type { Options } from './statement.js';

type OptionType = 'string' | 'bigint' | 'boolean';

const TYPE_NAMES: Record<OptionType, string> = { string: 'a string', bigint: 'an integer', boolean: 'true or false' };

export const SEQUENCE_KIND = 'bit_reversed_positive';

const SECONDS_PER_UNIT = new Map([
  ['s', 1],
  ['m', 60],
  ['h', 3_600],
  ['d', 86_400],
]);
export const DEFAULT_RETENTION = '1h';
const MIN_RETENTION_SECONDS = 3_600;
const MAX_RETENTION_SECONDS = 7 * 86_400;
const MAX_OPTIMIZER_VERSION = 100n;

const DATABASE_OPTIONS: Record<string, OptionType> = {
  version_retention_period: 'string',
  default_sequence_kind: 'string',
  default_time_zone: 'string',
  default_leader: 'string',
  witness_location: 'string',
  read_lease_regions: 'string',
  optimizer_version: 'bigint',
  optimizer_statistics_package: 'string',
  enable_key_visualizer: 'boolean',
};

export function checkOptions(options: Options, known: Record<string, OptionType>): void {
  for (const [name, value] of options) {
    if (name === 'locality_group') throw unimplemented('Tiered storage (locality_group)');
    const type = Object.hasOwn(known, name) ? known[name] : undefined;
    if (!type) throw invalid(`Option: ${name} is unknown.`);
    if (value !== null && typeof value !== type) throw invalid(`Option ${name} must be ${TYPE_NAMES[type]}, or NULL.`);
  }
}

export function checkSequenceKind(kind: string): void {
  if (kind.toLowerCase() !== SEQUENCE_KIND) {
    throw invalid(`Unsupported sequence kind: ${quoted(kind)}. The only kind is ${SEQUENCE_KIND}.`);
  }
}

export function setDatabaseOptions(draft: Draft, options: Options): void {
  checkOptions(options, DATABASE_OPTIONS);
  const kept = draft.definition.options.filter(({ name }) => !options.has(name));
  const set = [...options].flatMap(([name, value]) => (value === null ? [] : [checkedOption(name, value)]));
  draft.update({ options: [...kept, ...set].sort((a, b) => (a.name < b.name ? -1 : 1)) });
}

function checkedOption(name: string, value: string | bigint | boolean): DatabaseOption {
  if (typeof value === 'bigint') {
    if (value < 1n || value > MAX_OPTIMIZER_VERSION) throw invalid(`Invalid ${name}: ${value}.`);
    return { name, value: Number(value) };
  }
  if (name === 'version_retention_period') retentionSeconds(String(value));
  if (name === 'default_sequence_kind') checkSequenceKind(String(value));
  if (name === 'default_time_zone' && value !== 'America/Los_Angeles') {
    throw unimplemented('A default_time_zone other than America/Los_Angeles');
  }
  return { name, value };
}

function retentionSeconds(period: string): number {
  const [, count, unit = ''] = /^(\d+)([smhd])$/.exec(period) ?? [];
  const seconds = Number(count) * (SECONDS_PER_UNIT.get(unit) ?? Number.NaN);
  if (seconds >= MIN_RETENTION_SECONDS && seconds <= MAX_RETENTION_SECONDS) return seconds;
  throw invalid(
    `Invalid version_retention_period: ${quoted(period)}. Give a period from 1h to 7d, in s, m, h or d, such as '36h'.`,
  );
}

export function retentionMicros({ options }: SchemaDefinition): number {
  const period = options.find(({ name }) => name === 'version_retention_period')?.value ?? DEFAULT_RETENTION;
  return retentionSeconds(String(period)) * MICROS_PER_SECOND;
}
