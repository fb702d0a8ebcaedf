import type { Clocks } from '../system-clocks.js';

/** The kernel lets a time daemon change the wall clock's rate by a little over a tenth. */
export const WORST_SLEW = 0.12;

/** A smaller step goes unnoticed, so a bound that rests on the wall clock includes this much. */
export const UNNOTICED_STEP_MICROS = 5;

/** Notices steps of the wall clock. It is slewed together with the boot clock, so only a step moves them apart. */
export class StepDetector {
  private lead: { readonly atLeast: number; readonly atMost: number };

  constructor(private readonly clocks: Clocks) {
    this.lead = this.measureLead();
  }

  /** How far the wall clock was stepped since the last call, or 0. */
  stepMicros(): number {
    const [old, lead] = [this.lead, this.measureLead()];
    const narrowed = { atLeast: Math.max(old.atLeast, lead.atLeast), atMost: Math.min(old.atMost, lead.atMost) };
    const stepped = narrowed.atLeast > narrowed.atMost + UNNOTICED_STEP_MICROS / 2;
    this.lead = stepped ? lead : narrowed;
    return stepped ? lead.atLeast - old.atLeast : 0;
  }

  /** Tries again if it was descheduled between readings, since a wide bracket could hide a step. */
  private measureLead(triesLeft = 10): { atLeast: number; atMost: number } {
    const before = this.clocks.bootMicros();
    const wall = this.clocks.wallMicros();
    const after = this.clocks.bootMicros();
    if (after - before > UNNOTICED_STEP_MICROS / 4 && triesLeft > 0) return this.measureLead(triesLeft - 1);
    return { atLeast: wall - after, atMost: wall - before };
  }
}
