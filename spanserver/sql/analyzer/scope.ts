/** Which names an expression can see. */
import { foldName } from '../../schema/definition.js';
import type { Expr } from '../plan/expr.js';
import type { AggregateCall, NamedQuery } from '../plan/plan.js';
import type { Analysis } from './analysis.js';

export interface NamedValue {
  /** Empty for an anonymous column. */
  readonly name: string;
  readonly value: Expr;
  /** Left out of `*`. */
  readonly hidden?: boolean | undefined;
}

/** A FROM item's alias. */
interface RangeVariable {
  readonly name: string;
  readonly columns: readonly NamedValue[];
  /** In a value table, such as UNNEST makes, each row is this one value. */
  readonly value?: Expr | undefined;
}

export interface Names {
  readonly columns: readonly NamedValue[];
  readonly ranges: readonly RangeVariable[];
}

export type Meaning =
  | { readonly kind: 'range'; readonly range: RangeVariable }
  | { readonly kind: 'column'; readonly value: Expr }
  | { readonly kind: 'ambiguous' };

export class Scope {
  private readonly meanings = new Map<string, Meaning>();

  constructor(
    { columns, ranges = [] }: Pick<Names, 'columns'> & Partial<Names>,
    private readonly outer?: Scope,
  ) {
    for (const { name, value } of columns) {
      const earlier = this.meanings.get(foldName(name));
      const clashes = earlier && (earlier.kind !== 'column' || earlier.value !== value);
      this.meanings.set(foldName(name), clashes ? { kind: 'ambiguous' } : { kind: 'column', value });
    }
    for (const range of ranges) this.meanings.set(foldName(range.name), { kind: 'range', range });
  }

  find(name: string): Meaning | undefined {
    return this.meanings.get(foldName(name)) ?? this.outer?.find(name);
  }
}

export interface WithEntry {
  readonly query: NamedQuery;
  readonly names: readonly string[];
  readonly isValueTable: boolean;
  readonly levels: number;
  used: boolean;
}

/** Where an expression or a query stands. */
export interface Site {
  readonly analysis: Analysis;
  readonly scope: Scope;
  /** For messages, as in "WHERE clause". */
  readonly clause: string;
  /** By folded name. */
  readonly withEntries: ReadonlyMap<string, WithEntry>;
  /** The tables read here are locked exclusively. */
  readonly exclusive: boolean;
  /** Present where aggregates are allowed. Their arguments are analyzed in `scope`, and the calls put in `calls`. */
  readonly aggregation?: { readonly scope: Scope; readonly calls: AggregateCall[] } | undefined;
}

export const EMPTY_SCOPE = new Scope({ columns: [] });

export function topSite(analysis: Analysis, clause: string, exclusive = false): Site {
  return { analysis, scope: EMPTY_SCOPE, clause, withEntries: new Map(), exclusive };
}

/** The same site with some more names, which hide any that are spelled alike. */
export function withNames(site: Site, names: Pick<Names, 'columns'> & Partial<Names>): Site {
  return { ...site, scope: new Scope(names, site.scope) };
}

export function fieldsOf(struct: Expr): NamedValue[] {
  if (struct.type.kind !== 'STRUCT') return [];
  return struct.type.fields.map(({ name, type }, index) => ({
    name,
    value: { kind: 'field', type, index, operands: [struct] },
  }));
}
