/** The objects of a `Schema`: its definitions with ids resolved. All are immutable and belong to one version. */
import type { Key } from '../storage/key-range.js';
import type {
  CheckDefinition,
  ColumnDefinition,
  DeleteAction,
  ForeignKeyDefinition,
  IndexDefinition,
  SequenceDefinition,
  TableDefinition,
  ViewDefinition,
} from './definition.js';

export interface Column extends ColumnDefinition {
  /** Its place in `Table.columns`, and so in a whole row. */
  readonly position: number;
  /** Its place in the primary key, if it has one. */
  readonly keyPosition: number | undefined;
}

export interface KeyColumn {
  readonly column: Column;
  readonly descending: boolean;
}

/** What tables and indexes share: rows in key order. */
interface KeyedRows {
  readonly id: number;
  readonly name: string;
  /** The whole key. An index's declared columns are followed by the primary key's others. */
  readonly keyColumns: readonly KeyColumn[];
  /** What comes before each key part, and last what follows them all: ids of database, ancestors and itself. */
  readonly keyMarkers: readonly Key[];
  /** The table that it is interleaved in. */
  readonly parent: Table | undefined;
}

export interface Table extends KeyedRows {
  readonly kind: 'table';
  readonly definition: TableDefinition;
  /** Those that a user can name, hidden ones included. */
  readonly columns: readonly Column[];
  /** Those that a query can use. */
  readonly indexes: readonly Index[];
  column(name: string): Column | undefined;
  /** What a write must honour, which takes in the pending parts of a schema change. */
  readonly upkeep: TableUpkeep;
}

export interface TableUpkeep {
  /** `Table.columns`, then a pending one. */
  readonly columns: readonly Column[];
  /** Those of them that are not in the key. */
  readonly valueColumns: readonly Column[];
  readonly indexes: readonly Index[];
  readonly checks: readonly CheckDefinition[];
  /** Absent unless each row needs a parent row. */
  readonly onParentDelete: DeleteAction | undefined;
  /** The tables whose rows need a row of this one as their parent. */
  readonly children: readonly Table[];
  /** The enforced foreign keys from and to this table. */
  readonly references: readonly ForeignKey[];
  readonly referencedBy: readonly ForeignKey[];
}

export interface Index extends KeyedRows {
  readonly kind: 'index';
  readonly definition: IndexDefinition;
  readonly table: Table;
  /** How many of `keyColumns` were declared. */
  readonly declaredKeyLength: number;
  readonly unique: boolean;
  /** A row has no entry if any of these is NULL: from NULL_FILTERED and WHERE. */
  readonly nullFilteredColumns: readonly Column[];
  /** All that can be read from an entry: the key's columns and the stored ones. */
  readonly columns: readonly Column[];
  /** What an entry's value holds, a pending column included. */
  readonly valueColumns: readonly Column[];
}

export type Relation = Table | Index;

/** One end of a foreign key. The key of `lookup` starts with `columns`. */
export interface ForeignKeyEnd {
  readonly table: Table;
  readonly columns: readonly Column[];
  readonly lookup: Relation;
}

export interface ForeignKey {
  readonly definition: ForeignKeyDefinition;
  readonly referencing: ForeignKeyEnd;
  readonly referenced: ForeignKeyEnd;
}

export type View = ViewDefinition;
export type Sequence = SequenceDefinition;
