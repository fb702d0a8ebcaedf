/** How broken constraints are reported, to a writer and to a schema change's validation alike. */
import { StatusError } from '../../runtime/status.js';
import type { CheckDefinition } from '../definition.js';
import type { ForeignKey, Index, Table } from '../objects.js';
import { describeKey } from '../rows/describe.js';
import type { Prefix } from '../rows/lookup.js';

export function rowExists(table: Table, key: Prefix): StatusError {
  return new StatusError('ALREADY_EXISTS', `Row ${describeKey(table, key)} in table ${table.name} already exists`);
}

export function rowMissing(table: Table, key: Prefix): StatusError {
  return new StatusError(
    'NOT_FOUND',
    `Row ${describeKey(table, key)} in table ${table.name} is missing. Row cannot be updated.`,
  );
}

export function parentMissing(table: Table, key: Prefix): StatusError {
  return new StatusError(
    'NOT_FOUND',
    `Parent row for row ${describeKey(table, key)} in table ${table.name} is missing. Row cannot be written.`,
  );
}

export function childRemains(parent: Table, child: Table, parentKey: Prefix): StatusError {
  return new StatusError(
    'FAILED_PRECONDITION',
    `Integrity constraint violation during DELETE/REPLACE. Row ${describeKey(parent, parentKey)} in table ${parent.name} has child rows in table ${child.name}.`,
  );
}

export function duplicateIndexKey(index: Index, key: Prefix): StatusError {
  return new StatusError(
    'ALREADY_EXISTS',
    `UNIQUE violation on index ${index.name}, duplicate key: ${describeKey(index, key)} in table ${index.table.name}.`,
  );
}

export function checkViolated(table: Table, check: CheckDefinition, key: Prefix): StatusError {
  return new StatusError(
    'OUT_OF_RANGE',
    `Check constraint \`${table.name}\`.\`${check.name}\` is violated for key ${describeKey(table, key)}`,
  );
}

export function referencedRowMissing({ definition, referencing, referenced }: ForeignKey, key: Prefix): StatusError {
  return new StatusError(
    'FAILED_PRECONDITION',
    `Foreign key constraint \`${definition.name}\` is violated on table \`${referencing.table.name}\`. Cannot find referenced key ${describeKey(referenced.lookup, key)} in table \`${referenced.table.name}\`.`,
  );
}

export function stillReferenced({ definition, referencing, referenced }: ForeignKey, key: Prefix): StatusError {
  return new StatusError(
    'FAILED_PRECONDITION',
    `Foreign key constraint \`${definition.name}\` is violated when deleting or updating referenced key ${describeKey(referenced.lookup, key)} in table \`${referenced.table.name}\`. A row with that key exists in the referencing table \`${referencing.table.name}\`.`,
  );
}
