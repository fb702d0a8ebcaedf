import type { Schema } from '../../schema/schema.js';
import type { StructField, Value } from '../../schema/values/types.js';

/** A table whose rows are worked out from the schema instead of being stored. */
export interface VirtualTable {
  /** Without `INFORMATION_SCHEMA.` in front. */
  readonly name: string;
  readonly columns: readonly StructField[];
  rows(schema: Schema): Value[][];
}
