const FIRST_DELAY_MS = 250;
const LONGEST_DELAY_MS = 30_000;

/** How long to wait after a failure that had `earlierFailures` just before it. */
export function backOffMs(earlierFailures: number): number {
  return Math.min(FIRST_DELAY_MS * 2 ** earlierFailures, LONGEST_DELAY_MS);
}
