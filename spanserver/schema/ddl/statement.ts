/** DDL statements as parsed. Names are as written, and SQL expressions and queries stay text. */
import type { DeleteAction, ViewDefinition } from '../definition.js';
import type { SqlType } from '../values/types.js';

/** NULL puts an option back to its default. */
export type OptionValue = string | bigint | boolean | null;

/** Names are in lower case. */
export type Options = ReadonlyMap<string, OptionValue>;

export interface ColumnSpec {
  readonly name: string;
  readonly type: SqlType;
  readonly maxLength: number | undefined;
  readonly notNull: boolean;
  readonly source:
    | { readonly kind: 'default'; readonly sql: string; readonly onUpdateSql: string | undefined }
    | { readonly kind: 'generated'; readonly sql: string; readonly stored: boolean }
    | { readonly kind: 'identity'; readonly options: Options }
    | undefined;
  readonly hidden: boolean;
  readonly options: Options;
}

export interface KeyColumnSpec {
  readonly name: string;
  readonly descending: boolean;
}

export interface CheckSpec {
  readonly kind: 'check';
  readonly name: string | undefined;
  readonly sql: string;
}

export interface ForeignKeySpec {
  readonly kind: 'foreign-key';
  readonly name: string | undefined;
  readonly columns: readonly string[];
  readonly referencedTable: string;
  readonly referencedColumns: readonly string[];
  readonly onDelete: DeleteAction;
  readonly enforced: boolean;
}

export type ConstraintSpec = CheckSpec | ForeignKeySpec;

export interface InterleaveSpec {
  readonly parent: string;
  /** Absent for plain INTERLEAVE IN. */
  readonly onDelete: DeleteAction | undefined;
}

export interface RowDeletionSpec {
  readonly column: string;
  readonly days: number;
}

export interface CreateTable {
  readonly kind: 'create-table';
  readonly name: string;
  readonly ifNotExists: boolean;
  readonly columns: readonly ColumnSpec[];
  readonly constraints: readonly ConstraintSpec[];
  readonly synonym: string | undefined;
  readonly primaryKey: readonly KeyColumnSpec[];
  readonly interleave: InterleaveSpec | undefined;
  readonly rowDeletion: RowDeletionSpec | undefined;
}

export type ColumnChange =
  | { readonly kind: 'redefine'; readonly column: ColumnSpec }
  | { readonly kind: 'set-options' | 'alter-identity'; readonly options: Options }
  /** Without `sql`, it is dropped. */
  | { readonly kind: 'set-default' | 'set-on-update'; readonly sql: string | undefined };

export type TableChange =
  | { readonly kind: 'add-column'; readonly column: ColumnSpec; readonly ifNotExists: boolean }
  | { readonly kind: 'alter-column'; readonly name: string; readonly change: ColumnChange }
  | { readonly kind: 'add-constraint'; readonly constraint: ConstraintSpec }
  | { readonly kind: 'drop-column' | 'drop-constraint' | 'add-synonym' | 'drop-synonym'; readonly name: string }
  | { readonly kind: 'set-on-delete'; readonly onDelete: DeleteAction }
  | { readonly kind: 'set-interleave'; readonly interleave: InterleaveSpec }
  | { readonly kind: 'add-row-deletion' | 'replace-row-deletion'; readonly policy: RowDeletionSpec }
  | { readonly kind: 'drop-row-deletion' }
  | { readonly kind: 'rename'; readonly name: string; readonly synonym: string | undefined };

export interface CreateIndex {
  readonly kind: 'create-index';
  readonly name: string;
  readonly ifNotExists: boolean;
  readonly table: string;
  readonly key: readonly KeyColumnSpec[];
  readonly storing: readonly string[];
  readonly unique: boolean;
  readonly nullFiltered: boolean;
  /** The columns of `WHERE ... IS NOT NULL`. */
  readonly filter: readonly string[];
  readonly parent: string | undefined;
}

export interface AlterIndex {
  readonly kind: 'alter-index';
  readonly name: string;
  readonly action: 'ADD' | 'DROP';
  readonly storedColumn: string;
}

export interface CreateView {
  readonly kind: 'create-view';
  readonly name: string;
  readonly orReplace: boolean;
  readonly security: ViewDefinition['security'];
  readonly sql: string;
}

export interface Drop {
  readonly kind: 'drop';
  readonly object: 'TABLE' | 'INDEX' | 'VIEW' | 'SEQUENCE' | 'SCHEMA';
  readonly name: string;
  readonly ifExists: boolean;
}

export type DdlStatement =
  | CreateTable
  | { readonly kind: 'alter-table'; readonly name: string; readonly change: TableChange }
  | { readonly kind: 'rename-tables'; readonly renames: readonly { readonly from: string; readonly to: string }[] }
  | CreateIndex
  | AlterIndex
  | CreateView
  /** A sequence's clauses are parsed into the options that mean the same. */
  | {
      readonly kind: 'create-sequence';
      readonly name: string;
      readonly ifNotExists: boolean;
      readonly options: Options;
    }
  | { readonly kind: 'alter-sequence'; readonly name: string; readonly ifExists: boolean; readonly options: Options }
  | { readonly kind: 'create-schema'; readonly name: string; readonly ifNotExists: boolean }
  | { readonly kind: 'alter-database'; readonly name: string; readonly options: Options }
  | Drop
  | { readonly kind: 'analyze' };
