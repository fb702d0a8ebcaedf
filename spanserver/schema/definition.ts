/**
 * A schema as it is stored: plain JSON, in which objects refer to each other by id. `Schema` links it up for use.
 *
 * Whatever is marked `pending` belongs to the one statement whose backfill or validation is under way. Writers
 * already honour it and readers cannot see it yet. Finishing the statement clears the marks; undoing it removes
 * what bears them.
 */
import { type SqlType, type StructField, typeName } from './values/types.js';

export type DeleteAction = 'CASCADE' | 'NO ACTION';

/** Which values a column takes. */
export interface ColumnDomain {
  readonly type: SqlType;
  /** In characters or bytes, of the value or of each element. Absent for MAX and for types without a length. */
  readonly maxLength?: number | undefined;
  readonly notNull: boolean;
  readonly allowsCommitTimestamp: boolean;
}

export interface RowExpression {
  readonly sql: string;
  /** The ids of the columns that it reads. */
  readonly inputIds: readonly number[];
}

/** Where a column's value comes from when a write gives none. */
export type ColumnSource =
  | { readonly kind: 'default'; readonly sql: string; readonly onUpdateSql?: string | undefined }
  /** Computed on write even when not declared STORED, so that a reader never needs the expression. */
  | ({ readonly kind: 'generated'; readonly stored: boolean } & RowExpression)
  | { readonly kind: 'identity'; readonly sequence: SequenceDefinition };

export interface ColumnDefinition extends ColumnDomain {
  /** Unique in its table, and never reused. */
  readonly id: number;
  readonly name: string;
  readonly source?: ColumnSource | undefined;
  /** Left out of `SELECT *`. */
  readonly hidden: boolean;
  readonly pending?: boolean | undefined;
  /**
   * What ALTER COLUMN is turning the column into. Until the old rows are validated, new ones must satisfy both.
   * A form with a new generated expression has a new id, and is filled beside the old one.
   */
  readonly pendingForm?: ColumnDefinition | undefined;
}

export interface KeyColumnDefinition {
  readonly columnId: number;
  readonly descending: boolean;
}

export interface ConstraintDefinition {
  /** Without the named schema of its table. */
  readonly name: string;
  /** The DDL gave no name, so one was made up. */
  readonly unnamed: boolean;
  readonly pending?: boolean | undefined;
}

export type CheckDefinition = ConstraintDefinition & RowExpression;

export interface ForeignKeyDefinition extends ConstraintDefinition {
  readonly columnIds: readonly number[];
  readonly referencedTableId: number;
  readonly referencedColumnIds: readonly number[];
  readonly onDelete: DeleteAction;
  readonly enforced: boolean;
  /** The managed indexes that find rows on each side. Absent where the primary key does that. */
  readonly referencingIndexId?: number | undefined;
  readonly referencedIndexId?: number | undefined;
}

export interface InterleaveDefinition {
  readonly parentId: number;
  /** Absent for plain INTERLEAVE IN, which places rows together and asks for no parent row. */
  readonly onDelete?: DeleteAction | undefined;
  /** Plain INTERLEAVE IN is becoming INTERLEAVE IN PARENT. */
  readonly pending?: boolean | undefined;
}

export interface RowDeletionPolicy {
  readonly columnId: number;
  readonly days: number;
}

export interface TableDefinition {
  /** Tables, indexes and sequences draw their ids from one counter. */
  readonly id: number;
  /** In a named schema, `schema.table`. */
  readonly name: string;
  readonly synonym?: string | undefined;
  readonly columns: readonly ColumnDefinition[];
  readonly nextColumnId: number;
  readonly primaryKey: readonly KeyColumnDefinition[];
  readonly interleave?: InterleaveDefinition | undefined;
  readonly checks: readonly CheckDefinition[];
  readonly foreignKeys: readonly ForeignKeyDefinition[];
  readonly rowDeletionPolicy?: RowDeletionPolicy | undefined;
  readonly pending?: boolean | undefined;
}

export interface IndexDefinition {
  readonly id: number;
  readonly name: string;
  readonly tableId: number;
  readonly key: readonly KeyColumnDefinition[];
  readonly storedColumnIds: readonly number[];
  /** A column that ALTER INDEX is adding to the stored ones. */
  readonly pendingStoredColumnId?: number | undefined;
  readonly unique: boolean;
  readonly nullFiltered: boolean;
  /** The columns of `WHERE ... IS NOT NULL`. */
  readonly filterColumnIds: readonly number[];
  readonly parentId?: number | undefined;
  /** It backs foreign keys, and lives as long as one needs it. */
  readonly managed: boolean;
  readonly pending?: boolean | undefined;
}

export interface ViewDefinition {
  readonly name: string;
  readonly sql: string;
  readonly security: 'INVOKER' | 'DEFINER';
  readonly columns: readonly StructField[];
  /** The names of the views that its query reads. */
  readonly views: readonly string[];
}

/** Bit-reversed and positive, the only kind there is. Numbers are decimal text, since JSON has no 64-bit integers. */
export interface SequenceDefinition {
  /** A restarted sequence gets a new id, and with it a new counter. */
  readonly id: number;
  readonly name: string;
  readonly startCounter?: string | undefined;
  readonly skipRange?: { readonly min: string; readonly max: string } | undefined;
}

export interface DatabaseOption {
  readonly name: string;
  readonly value: string | number | boolean;
}

export interface SchemaDefinition {
  readonly nextId: number;
  readonly namedSchemas: readonly string[];
  /** Parents come before their children. */
  readonly tables: readonly TableDefinition[];
  readonly indexes: readonly IndexDefinition[];
  readonly views: readonly ViewDefinition[];
  readonly sequences: readonly SequenceDefinition[];
  readonly options: readonly DatabaseOption[];
  /**
   * How far the pending statement has come. A foreign key can be enforced only through complete indexes, so a
   * pending one starts to count in `validate`, after `backfill` has filled them.
   */
  readonly phase?: 'backfill' | 'validate' | undefined;
}

export const EMPTY_DEFINITION: SchemaDefinition = {
  nextId: 1,
  namedSchemas: [],
  tables: [],
  indexes: [],
  views: [],
  sequences: [],
  options: [],
};

/** The type as DDL writes it, with its length. */
export function declaredType({ type, maxLength }: Pick<ColumnDomain, 'type' | 'maxLength'>): string {
  if (type.kind === 'ARRAY') return `ARRAY<${declaredType({ type: type.element, maxLength })}>`;
  return type.kind === 'STRING' || type.kind === 'BYTES' ? `${type.kind}(${maxLength ?? 'MAX'})` : typeName(type);
}

/** Names are compared in this form. */
export function foldName(name: string): string {
  return name.toLowerCase();
}

export function sameName(a: string, b: string): boolean {
  return a.length === b.length && foldName(a) === foldName(b);
}

/** The named schema, empty for the default one, and the name within it. */
export function splitName(name: string): [schemaName: string, localName: string] {
  const dot = name.indexOf('.');
  return [name.slice(0, Math.max(dot, 0)), name.slice(dot + 1)];
}

/** `localName` in the named schema of `neighbour`. */
export function nameBeside(neighbour: string, localName: string): string {
  return neighbour.slice(0, neighbour.indexOf('.') + 1) + localName;
}
