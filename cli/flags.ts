/** Options and value parsers that several commands share. */
import { isIP } from 'node:net';
import { Command, InvalidArgumentError, Option } from 'commander';
import type { LogSettings } from '../spanserver/process/logging.js';
import { type Address, parseAddress } from '../timemaster/address.js';

export interface LogFlags {
  readonly logLevel: LogSettings['level'];
  readonly logFormat: LogSettings['format'];
}

export function wholeNumber(least: number, most: number): (text: string) => number {
  return (text) => {
    const value = /^-?\d+$/.test(text) ? Number(text) : Number.NaN;
    if (value >= least && value <= most) return value;
    throw new InvalidArgumentError(`Give a whole number from ${least} to ${most}.`);
  };
}

export const portNumber = wholeNumber(0, 65_535);

export function hostName(text: string): string {
  if (isIP(text) || /^[a-z\d][\w.-]*$/i.test(text)) return text;
  throw new InvalidArgumentError('Give a host name or an IP address, without a port.');
}

export function folderPath(text: string): string {
  if (text.trim() === '') throw new InvalidArgumentError('Give the path of a folder.');
  return text;
}

/** Reads `HOST`, `HOST:PORT`, `http://HOST:PORT`, or a port on this machine. */
export function addressWithPort(defaultPort: number): (text: string) => Address {
  return (text) => {
    const bare = text.replace(/^https?:\/\/(.*?)\/?$/, '$1');
    try {
      return parseAddress(/^:?\d+$/.test(bare) ? `127.0.0.1:${bare.replace(':', '')}` : bare, defaultPort);
    } catch {
      throw new InvalidArgumentError('Write it as HOST or HOST:PORT.');
    }
  };
}

/** For an option that may be repeated, or given a list with commas. */
export function listOf<T>(parse: (text: string) => T): (text: string, earlier?: readonly T[]) => T[] {
  return (text, earlier = []) => [...earlier, ...(text.match(/[^\s,]+/g) ?? []).map(parse)];
}

export function logLevelOption(level: LogSettings['level']): Option {
  return new Option('--log-level <level>', 'the least that is logged')
    .choices(['debug', 'info', 'warn', 'error', 'silent'])
    .default(level);
}

export function logFormatOption(format: LogSettings['format']): Option {
  return new Option('--log-format <format>', 'auto is text on a terminal, and JSON elsewhere')
    .choices(['auto', 'json', 'text'])
    .default(format);
}

/** A command for which TRUESPAN_HTTP_PORT can stand for `--http-port`, and so on for every option. */
export class EnvironmentCommand extends Command {
  override addOption(option: Option): this {
    const variable = `TRUESPAN_${option.name().toUpperCase().replaceAll('-', '_')}`;
    // Kubernetes gives every pod TRUESPAN_PORT=tcp://... if its namespace has a Service named truespan.
    const isServiceLink = /^(?:tcp|udp):\/\//.test(process.env[variable] ?? '');
    return super.addOption(isServiceLink ? option : option.env(variable));
  }
}
