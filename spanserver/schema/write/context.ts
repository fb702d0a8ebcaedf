import type { Cancellation } from '../../runtime/cancellation.js';
import type { Runtime } from '../../runtime/runtime.js';
import type { Writer } from '../../transaction/access.js';
import type { Schema } from '../schema.js';
import type { Environment, SqlCompiler } from '../sql-compiler.js';

/** The same for every write to one database. */
export interface WriteServices {
  readonly compiler: SqlCompiler;
  readonly environment: Environment;
  readonly runtime: Runtime;
}

export interface WriteContext {
  readonly schema: Schema;
  readonly writer: Writer;
  readonly services: WriteServices;
  readonly cancellation?: Cancellation | undefined;
}
