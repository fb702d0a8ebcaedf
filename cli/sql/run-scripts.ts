import { StatusError } from '../../spanserver/runtime/status.js';
import { locateError, type SqlScript } from '../files/sql-script.js';
import type { Interpreter } from './interpreter.js';
import { classify } from './statement.js';

/** Stops at the first failure. `report` hears what each statement did. */
export async function runScripts(
  interpreter: Interpreter,
  scripts: readonly SqlScript[],
  report: (outcome: string) => void,
  signal: AbortSignal,
): Promise<void> {
  const steps = scripts.flatMap(({ name, statements }) => statements.map((source) => ({ name, source })));
  for (const { name, source } of steps) {
    try {
      if (signal.aborted) throw new StatusError('CANCELLED', 'Cancelled before this statement.');
      const statement = classify(source.text);
      if (statement.kind === 'exit') break;
      report(await interpreter.run(statement, signal));
    } catch (error) {
      throw locateError(error, { name, statements: [source] });
    }
  }
  if (interpreter.session?.mode === 'read-write') {
    throw new StatusError('FAILED_PRECONDITION', 'The last transaction has no COMMIT, so it was rolled back.');
  }
}
