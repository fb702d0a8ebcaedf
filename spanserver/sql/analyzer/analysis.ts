import { type StatusCode, StatusError } from '../../runtime/status.js';
import { foldName } from '../../schema/definition.js';
import type { Schema } from '../../schema/schema.js';
import type { SqlType } from '../../schema/values/types.js';
import type { Hint } from '../parser/ast.js';
import { errorAt } from '../parser/source.js';
import type { Variable } from '../plan/expr.js';
import { LIMITS, type Limit, limitBrokenByType, limitMessage } from './limits.js';

export interface Parameter {
  /** As first written. */
  readonly name: string;
  readonly index: number;
  /** Absent until a use of an undeclared parameter settles it. */
  type: SqlType | undefined;
}

/** What is gathered while one statement is analyzed. */
export class Analysis {
  /** By folded name. */
  readonly parameters = new Map<string, Parameter>();
  /** The views that the statement names itself. */
  readonly views = new Set<string>();
  /** Rises with each volatile part, so a caller can tell whether what it just analyzed has any. */
  volatileParts = 0;
  forUpdate = false;
  drawsFromSequence = false;
  /** The statement's own, which stand in for those that its joins and tables lack. */
  hints: readonly Hint[] = [];

  private readonly counts = new Map<Limit, number>();
  private readonly openViews: string[] = [];
  private deepestLevel = 0;
  private nextVariableId = 0;

  /** @param declared Parameter types by folded name; absent where parameters are not allowed. */
  constructor(
    private text: string,
    readonly schema: Schema,
    private readonly declared?: ReadonlyMap<string, SqlType>,
  ) {}

  readonly newVariable = (name: string, type: SqlType): Variable => {
    this.check('columns read or computed', 0, this.nextVariableId + 1);
    return { kind: 'variable', id: this.nextVariableId++, name, type };
  };

  /** SQL that is stored in a schema takes no parameters, and must not change meaning when a column is added. */
  get isInSchema(): boolean {
    return this.declared === undefined;
  }

  error(at: number, message: string, code?: StatusCode): StatusError {
    return errorAt(this.text, at, message, code);
  }

  /** Gives a place to the error that `work` throws. */
  located<T>(at: number, work: () => T, code?: StatusCode): T {
    try {
      return work();
    } catch (error) {
      throw error instanceof StatusError ? this.error(at, error.message.replace(/\.$/, ''), code ?? error.code) : error;
    }
  }

  parameter(name: string, at: number): Parameter {
    if (!this.declared) throw this.error(at, 'Query parameters cannot be used in a schema');
    const folded = foldName(name);
    let parameter = this.parameters.get(folded);
    if (!parameter) {
      parameter = { name, index: this.parameters.size, type: this.declared.get(folded) };
      if (parameter.type) this.checkType(parameter.type, at);
      this.count('parameters', at);
      this.parameters.set(folded, parameter);
    }
    return parameter;
  }

  /** Analyzes a view's query, whose offsets are into its own text. */
  insideView<T>(name: string, sql: string, at: number, work: () => T): T {
    if (this.openViews.includes(name)) throw this.error(at, `View ${name} is defined in terms of itself`);
    if (this.openViews.length === 0) this.views.add(name);
    const outerText = this.text;
    this.openViews.push(name);
    this.text = sql;
    const result = work();
    this.text = outerText;
    this.openViews.pop();
    return result;
  }

  check(limit: Limit, at: number, amount: number): void {
    if (amount > LIMITS[limit]) throw this.error(at, limitMessage(limit));
  }

  checkType(type: SqlType, at: number): SqlType {
    const broken = limitBrokenByType(type);
    if (broken) throw this.error(at, limitMessage(broken));
    return type;
  }

  count(limit: Limit, at: number, amount = 1): void {
    const total = (this.counts.get(limit) ?? 0) + amount;
    this.check(limit, at, total);
    this.counts.set(limit, total);
    if (limit === 'levels of nesting') this.deepestLevel = Math.max(this.deepestLevel, total);
  }

  /** Counts toward `limit` only while `work` runs. */
  nest<T>(limit: Limit, at: number, work: () => T, levels = 1): T {
    this.count(limit, at, levels);
    const result = work();
    this.count(limit, at, -levels);
    return result;
  }

  /** Also tells how many levels deep `work` went, for a result that will be used at other depths. */
  measureNesting<T>(work: () => T): { readonly result: T; readonly levels: number } {
    const outerDeepest = this.deepestLevel;
    const start = this.counts.get('levels of nesting') ?? 0;
    this.deepestLevel = start;
    const result = work();
    const levels = this.deepestLevel - start;
    this.deepestLevel = Math.max(outerDeepest, this.deepestLevel);
    return { result, levels };
  }
}
