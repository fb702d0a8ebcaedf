/** Queries and DML as they were written. `at` is a node's offset in the statement's text. */
import type { ScalarKind, SqlType, Value } from '../../schema/values/types.js';

interface Located {
  readonly at: number;
}

export interface Name extends Located {
  readonly name: string;
}

export interface Hint extends Name {
  readonly value: string;
}

export type BinaryOperator =
  | ('=' | '!=' | '<' | '<=' | '>' | '>=' | 'LIKE' | 'IS DISTINCT FROM')
  | ('|' | '^' | '&' | '<<' | '>>' | '+' | '-' | '*' | '/' | '||');

type UnaryOperator = 'NOT' | '+' | '-' | '~' | 'IS NULL' | 'IS TRUE' | 'IS FALSE';

export type SubscriptMode = 'OFFSET' | 'ORDINAL' | 'SAFE_OFFSET' | 'SAFE_ORDINAL';

export interface Aliased {
  readonly expression: Expression;
  readonly alias?: string | undefined;
}

export interface Call extends Located {
  readonly kind: 'call';
  /** In upper case, with dots between its parts, and without `SAFE.` */
  readonly name: string;
  readonly safe: boolean;
  readonly arguments: readonly Expression[];
  readonly namedArguments: readonly (Name & { readonly value: Expression })[];
  readonly modifiers: AggregateModifiers;
}

export interface AggregateModifiers {
  readonly star?: boolean | undefined;
  readonly distinct?: boolean | undefined;
  readonly nulls?: 'IGNORE' | 'RESPECT' | undefined;
  readonly having?: { readonly extreme: 'MAX' | 'MIN'; readonly expression: Expression } | undefined;
  readonly orderBy?: readonly OrderItem[] | undefined;
  readonly limit?: Expression | undefined;
}

/** `x NOT IN y`, `x IS NOT NULL` and their like are held as `NOT` over the plain form. */
export type Expression = Located &
  (
    | { readonly kind: 'null' }
    | { readonly kind: 'literal'; readonly type: SqlType; readonly value: Value; readonly text?: string }
    /** As in `DATE '2012-10-08'`. */
    | { readonly kind: 'typed-literal'; readonly type: ScalarKind; readonly text: string }
    | { readonly kind: 'parameter'; readonly name: string }
    | { readonly kind: 'identifier'; readonly name: string }
    | { readonly kind: 'field'; readonly operand: Expression; readonly name: string }
    | {
        readonly kind: 'subscript';
        readonly operand: Expression;
        readonly mode: SubscriptMode | undefined;
        readonly index: Expression;
      }
    | { readonly kind: 'unary'; readonly operator: UnaryOperator; readonly operand: Expression }
    | {
        readonly kind: 'binary';
        readonly operator: BinaryOperator;
        readonly left: Expression;
        readonly right: Expression;
      }
    | { readonly kind: 'logical'; readonly operator: 'AND' | 'OR'; readonly operands: readonly Expression[] }
    | { readonly kind: 'between'; readonly operand: Expression; readonly low: Expression; readonly high: Expression }
    | { readonly kind: 'in-list'; readonly operand: Expression; readonly list: readonly Expression[] }
    | { readonly kind: 'in-array'; readonly operand: Expression; readonly array: Expression }
    | { readonly kind: 'in-query'; readonly operand: Expression; readonly query: Query }
    | {
        readonly kind: 'case';
        readonly operand: Expression | undefined;
        readonly branches: readonly { readonly when: Expression; readonly result: Expression }[];
        readonly otherwise: Expression | undefined;
      }
    | { readonly kind: 'cast'; readonly operand: Expression; readonly type: SqlType; readonly safe: boolean }
    | {
        readonly kind: 'extract';
        readonly part: Name;
        readonly operand: Expression;
        readonly timeZone: Expression | undefined;
      }
    | { readonly kind: 'interval'; readonly count: Expression; readonly part: Name; readonly toPart: Name | undefined }
    | { readonly kind: 'array'; readonly elementType: SqlType | undefined; readonly elements: readonly Expression[] }
    | {
        readonly kind: 'struct';
        readonly type: SqlType | undefined;
        /** False for `(a, b)`, whose fields are anonymous. */
        readonly named: boolean;
        readonly fields: readonly Aliased[];
      }
    | { readonly kind: 'subquery'; readonly mode: 'scalar' | 'array' | 'exists'; readonly query: Query }
    | { readonly kind: 'lambda'; readonly parameters: readonly string[]; readonly body: Expression }
    | {
        readonly kind: 'with';
        readonly bindings: readonly (Name & { readonly value: Expression })[];
        readonly body: Expression;
      }
    /** The argument `SEQUENCE name`. */
    | { readonly kind: 'sequence'; readonly name: string }
    | Call
  );

export type ExpressionOf<Kind extends Expression['kind']> = Extract<Expression, { kind: Kind }>;

export interface OrderItem {
  readonly expression: Expression;
  readonly collation: Expression | undefined;
  readonly descending: boolean;
  readonly nulls: 'FIRST' | 'LAST' | undefined;
}

export interface Star extends Located {
  readonly kind: 'star';
  /** What stands before `.*` */
  readonly operand: Expression | undefined;
  readonly except: readonly Name[];
  readonly replace: readonly (Name & { readonly value: Expression })[];
}

export type SelectItem = Star | ({ readonly kind: 'expression' } & Aliased);

export interface Select extends Located {
  readonly kind: 'select';
  readonly distinct: boolean;
  readonly as: 'STRUCT' | 'VALUE' | undefined;
  readonly items: readonly SelectItem[];
  readonly from: FromItem | undefined;
  readonly where: Expression | undefined;
  readonly groupBy: readonly Expression[];
  readonly having: Expression | undefined;
}

export interface SetOperation extends Located {
  readonly kind: 'set-operation';
  readonly operator: 'UNION' | 'INTERSECT' | 'EXCEPT';
  readonly distinct: boolean;
  readonly inputs: readonly QueryBody[];
}

export type QueryBody = Select | SetOperation | Query;

export interface Query extends Located {
  readonly kind: 'query';
  readonly with: readonly (Name & { readonly query: Query })[];
  readonly body: QueryBody;
  readonly orderBy: readonly OrderItem[];
  readonly limit: Expression | undefined;
  readonly offset: Expression | undefined;
  readonly forUpdate: boolean;
}

export type JoinType = 'INNER' | 'CROSS' | 'LEFT' | 'RIGHT' | 'FULL';

export interface Join extends Located {
  readonly kind: 'join';
  readonly type: JoinType;
  readonly left: FromItem;
  readonly right: FromItem;
  readonly on: Expression | undefined;
  readonly using: readonly Name[] | undefined;
  readonly hints: readonly Hint[];
}

/** A table, a view, a WITH query, or a path to an array in an earlier FROM item. */
export interface TablePath extends Located {
  readonly kind: 'path';
  readonly path: readonly string[];
  readonly alias: string | undefined;
  readonly offsetAlias: string | undefined;
  readonly hints: readonly Hint[];
}

export interface Unnest extends Located {
  readonly kind: 'unnest';
  readonly array: Expression;
  readonly alias: string | undefined;
  readonly offsetAlias: string | undefined;
}

export interface Sample extends Located {
  readonly kind: 'sample';
  readonly input: FromItem;
  readonly method: 'BERNOULLI' | 'RESERVOIR';
  readonly size: Expression;
}

export type FromItem =
  | TablePath
  | Unnest
  | Join
  | Sample
  | (Located & { readonly kind: 'derived'; readonly query: Query; readonly alias: string | undefined });

/** A value to store, or the keyword DEFAULT. */
export type Assigned = Expression | (Located & { readonly kind: 'default' });

export interface Returning {
  readonly actionAlias: string | undefined;
  readonly items: readonly SelectItem[];
}

interface Dml extends Located {
  readonly target: TablePath;
  readonly returning: Returning | undefined;
}

export interface Insert extends Dml {
  readonly kind: 'insert';
  readonly onConflict: 'ERROR' | 'IGNORE' | 'UPDATE';
  readonly columns: readonly Name[];
  readonly source: Query | { readonly kind: 'values'; readonly rows: readonly (readonly Assigned[])[] };
}

export interface Update extends Dml {
  readonly kind: 'update';
  readonly assignments: readonly (Located & { readonly path: readonly string[]; readonly value: Assigned })[];
  readonly where: Expression;
}

export interface Delete extends Dml {
  readonly kind: 'delete';
  readonly where: Expression;
}

export interface Statement {
  readonly hints: readonly Hint[];
  readonly body: Query | Insert | Update | Delete;
}
