import { inBackground } from '../../runtime/concurrency.js';
import { StatusError } from '../../runtime/status.js';
import { type KeyRange, overlapsAny } from '../../storage/key-range.js';
import type { Version } from '../../storage/versions.js';
import type { MoveId } from '../commands.js';
import { notServing } from '../protocol.js';
import type { Term } from '../term.js';

/** A move whose source has sent nothing for five seconds is undone. */
const ABANDONED_TICKS = 40;

export interface ImporterHost {
  isFlipping(range: KeyRange): boolean;
  /** Throws if any replica's disk is too full for rows that could stay where they are. */
  requireRoom(): void;
}

/** The target's side of movedir. Rows arrive through the log, and become the group's own only by the flip. */
export class Importer {
  /** Ahead of the state in one way: a move is gone from the moment that its abandonment is proposed. */
  private readonly moves = new Map<MoveId, { readonly range: KeyRange; silentTicks: number }>();
  private lastApplied: Promise<void> | undefined;

  constructor(
    private readonly term: Term,
    private readonly host: ImporterHost,
  ) {
    for (const [move, range] of term.tablet.state.holdings.imports) this.moves.set(move, { range, silentTicks: 0 });
  }

  has(move: MoveId): boolean {
    return this.moves.has(move);
  }

  async begin(move: MoveId, range: KeyRange): Promise<void> {
    const { holdings } = this.term.tablet.state;
    if (overlapsAny(holdings.spans, range)) {
      throw new StatusError('FAILED_PRECONDITION', 'The target already owns these keys.');
    }
    this.host.requireRoom();
    // The log has the last word: an entry ahead of this one may take the range first.
    if (holdings.isVacant(range)) await this.term.propose({ kind: 'begin-import', move, range });
    if (!holdings.imports.has(move)) throw notServing('The target still holds rows of an earlier move.');
    this.moves.set(move, { range, silentTicks: 0 });
  }

  /** With no versions, it only shows that the source is still at work. */
  async add(move: MoveId, versions: readonly Version[]): Promise<void> {
    const progress = this.moves.get(move);
    if (!progress) throw new StatusError('FAILED_PRECONDITION', 'The target has given up the move.');
    this.host.requireRoom();
    progress.silentTicks = 0;
    if (versions.length === 0) return;
    // The source may send the next chunk while this one is being applied, and get no further ahead than that.
    const previous = this.lastApplied;
    await new Promise<void>((chosen, fail) => {
      this.lastApplied = this.term.propose({ kind: 'import', move, versions }, chosen).then(chosen, fail);
    });
    await previous;
  }

  /** Does nothing once the flip is prepared: then only its coordinator can end the move. */
  async abandon(move: MoveId): Promise<void> {
    const progress = this.moves.get(move);
    if (!progress || this.host.isFlipping(progress.range)) return;
    const abandoned = this.term.propose({ kind: 'abandon-import', move });
    this.moves.delete(move);
    await abandoned;
  }

  tick(): void {
    const { state, environment } = this.term.tablet;
    for (const [move, progress] of this.moves) {
      if (state.holdings.owns(progress.range)) this.moves.delete(move);
      else if (++progress.silentTicks > ABANDONED_TICKS) inBackground(environment.runtime, this.abandon(move));
    }
  }
}
