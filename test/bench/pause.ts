/**
 * The longest that two commits in a row took. One alone would flatter a failover: a commit that was under way can be
 * found to have succeeded well before the new leader takes another.
 */
export async function longestPauseMs(commit: () => Promise<unknown>, running: () => boolean) {
  let longestMs = 0;
  for (let previousMs = 0; running(); ) {
    const startedMs = performance.now();
    await commit();
    const tookMs = performance.now() - startedMs;
    longestMs = Math.max(longestMs, previousMs + tookMs);
    previousMs = tookMs;
  }
  return longestMs;
}
