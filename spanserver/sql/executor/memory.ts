import { StatusError } from '../../runtime/status.js';

const MIB = 1024 * 1024;

export interface MemoryLimits {
  /** What one statement may hold for sorting, joining and grouping. */
  readonly statementBytes: number;
  /** What all the running statements of a server may hold together. */
  readonly serverBytes: number;
}

export const DEFAULT_MEMORY_LIMITS: MemoryLimits = { statementBytes: 256 * MIB, serverBytes: 512 * MIB };

/** Counts held bytes. Budgets nest: an operator's is part of its statement's, which is part of the server's. */
export class MemoryBudget {
  private usedBytes = 0;

  /** @param owner Starts the error message, as in "The query". */
  constructor(
    private parent?: MemoryBudget,
    private readonly limitBytes = Number.POSITIVE_INFINITY,
    private readonly owner = '',
  ) {}

  /** Throws RESOURCE_EXHAUSTED if this budget or one around it is overdrawn. A negative amount gives bytes back. */
  take(bytes: number): void {
    this.usedBytes += bytes;
    this.parent?.take(bytes);
    if (bytes <= 0 || this.usedBytes <= this.limitBytes) return;
    throw new StatusError(
      'RESOURCE_EXHAUSTED',
      `${this.owner} exceeded the memory budget of ${this.limitBytes / MIB} MiB. Sort, join or group fewer rows, or add an index that gives the order.`,
    );
  }

  /** Gives everything back. What is taken later no longer counts in the budgets around it. */
  close(): void {
    this.parent?.take(-this.usedBytes);
    this.parent = undefined;
  }
}
