import { isDeepStrictEqual } from 'node:util';
import type { Binding, Expr, Variable } from '../plan/expr.js';
import { type AggregateCall, columnsOf, distinctRows, idsOf, type Plan } from '../plan/plan.js';
import { expressionsOf, freeVariables, replaceNodes } from '../plan/traverse.js';
import { NESTED_AGGREGATE } from './aggregates.js';
import type { Analysis } from './analysis.js';

/** Where an expression is used, for the error if it cannot be. */
export interface Use {
  readonly clause: string;
  readonly at: number;
}

/**
 * Builds the plan of one SELECT from the bottom up. A select item is computed no sooner than something needs it,
 * so that rows which HAVING or LIMIT drop can cost nothing and raise no error.
 */
export class Block {
  /** The aggregates that the SELECT's clauses call. */
  readonly calls: AggregateCall[] = [];

  private available: Set<number>;
  private readonly deferred = new Map<number, Binding & Use>();
  /** The variables that grouping has taken away, each with the reason to give. */
  private readonly lost = new Map<number, string>();
  /** After grouping, these expressions are read from their variables. */
  private grouped: readonly Binding[] = [];
  private computed: Binding[] = [];

  constructor(
    private readonly analysis: Analysis,
    private input: Plan,
  ) {
    this.available = idsOf(columnsOf(input));
  }

  get plan(): Plan {
    if (this.computed.length > 0) this.input = { kind: 'compute', input: this.input, bindings: this.computed };
    this.computed = [];
    return this.input;
  }

  /** Puts an operator that keeps the columns on top. */
  add(operator: (input: Plan) => Plan): void {
    this.input = operator(this.plan);
  }

  /** Names a value without computing it. */
  defer(name: string, value: Expr, use: Use): Variable {
    if (value.kind === 'variable' && (this.available.has(value.id) || this.isAggregate(value))) return value;
    const variable = this.analysis.newVariable(name || 'column', value.type);
    this.deferred.set(variable.id, { variable, value, ...use });
    return variable;
  }

  /** The form of `expr` that can be evaluated on the plan's rows, which gain any deferred values that it uses. */
  prepare(expr: Expr, use: Use): Expr {
    const prepared = this.grouped.length === 0 ? expr : replaceNodes(expr, (node) => this.groupedAs(node));
    for (const variable of freeVariables(prepared)) this.require(variable, use);
    return prepared;
  }

  require(variable: Variable, { clause, at }: Use): Variable {
    if (this.available.has(variable.id)) return variable;
    const deferred = this.deferred.get(variable.id);
    if (deferred) {
      const value = this.prepare(deferred.value, deferred);
      this.computed.push({ variable, value });
      this.available.add(variable.id);
      return variable;
    }
    const reason = this.lost.get(variable.id);
    if (reason)
      throw this.analysis.error(at, `${clause} expression references column ${variable.name} which is ${reason}`);
    if (this.isAggregate(variable)) throw this.analysis.error(at, NESTED_AGGREGATE);
    return variable;
  }

  aggregate(keys: readonly Binding[], use: Use): void {
    const unplaced: Plan = { kind: 'aggregate', input: this.input, keys, calls: this.calls };
    for (const expr of expressionsOf(unplaced)) this.prepare(expr, use);
    this.regroup({ ...unplaced, input: this.plan }, keys, 'neither grouped nor aggregated');
  }

  /** `columns` have been required. */
  distinct(columns: readonly Variable[]): void {
    const items = columns.flatMap(({ id }) => this.deferred.get(id) ?? []);
    this.regroup(distinctRows(this.plan, columns), items, 'not visible after SELECT DISTINCT');
  }

  private regroup(plan: Plan, keys: readonly Binding[], reason: string): void {
    for (const id of this.available) this.lost.set(id, reason);
    this.input = plan;
    this.available = idsOf(columnsOf(plan));
    const computedKeys = keys.filter(({ variable, value }) => variable !== value && value.kind !== 'constant');
    this.grouped = [...computedKeys, ...this.grouped];
  }

  private groupedAs(node: Expr): Variable | undefined {
    return this.grouped.find(({ value }) => value.kind === node.kind && isDeepStrictEqual(value, node))?.variable;
  }

  private isAggregate({ id }: Variable): boolean {
    return this.calls.some(({ variable }) => variable.id === id);
  }
}
