/** Parsers for the values that the commands for certificates, users and tokens share. */
import { InvalidArgumentError, Option } from 'commander';
import { NAME_PATTERN, NAME_RULE } from '../../spanserver/security/identity.js';

const MS_PER_UNIT = new Map([
  ['s', 1_000],
  ['m', 60_000],
  ['h', 3_600_000],
  ['d', 86_400_000],
]);

export function holderName(text: string): string {
  if (NAME_PATTERN.test(text)) return text;
  throw new InvalidArgumentError(`Use ${NAME_RULE}.`);
}

/** Its value is in milliseconds. */
export function lifetimeOption(byDefault: string): Option {
  return new Option('--lifetime <duration>', 'how long it is valid, such as 15m, 12h or 90d')
    .argParser(durationMs)
    .default(durationMs(byDefault), byDefault);
}

export function durationMs(text: string): number {
  const [, amount, unit = ''] = /^([1-9]\d{0,4})([smhd])$/.exec(text) ?? [];
  const msPerUnit = MS_PER_UNIT.get(unit);
  if (msPerUnit === undefined) throw new InvalidArgumentError('Give a number from 1 to 99999, then s, m, h or d.');
  return Number(amount) * msPerUnit;
}
