import { type Logger, pino } from 'pino';

export interface LogSettings {
  readonly level: 'debug' | 'info' | 'warn' | 'error' | 'silent';
  /** `auto` is text on a terminal and JSON anywhere else, such as in a pod. */
  readonly format: 'auto' | 'json' | 'text';
}

const STDERR = 2;

/** Logs to standard error, synchronously, so that the last line before a crash is never lost. */
export async function createLogger(name: string, { level, format }: LogSettings): Promise<Logger> {
  if (format === 'json' || (format === 'auto' && !process.stderr.isTTY)) {
    const formatters = { level: (label: string) => ({ level: label }) };
    const options = { name, level, formatters, timestamp: pino.stdTimeFunctions.isoTime };
    return pino(options, pino.destination({ dest: STDERR, sync: true }));
  }
  const { default: pretty } = await import('pino-pretty');
  const colorize = process.stderr.isTTY && process.stderr.hasColors();
  return pino({ name, level, base: {} }, pretty({ destination: STDERR, sync: true, singleLine: true, colorize }));
}
