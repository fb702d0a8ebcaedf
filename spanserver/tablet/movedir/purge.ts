import { covers } from '../../storage/key-range.js';
import type { Tablet } from '../tablet.js';

/**
 * Erases rows that a group has given away or never got to own. Every replica does so at its own pace, between batches,
 * so that little is left when the leader's `purge` entry has them finish and frees the range for another move.
 */
export async function purgeOrphans(tablet: Tablet): Promise<void> {
  const { state, applier, environment } = tablet;
  for (const range of state.holdings.orphans) {
    const isOrphan = (): boolean => state.holdings.orphans.some((orphan) => covers(orphan, range));
    for await (const operations of state.versions.erase(range)) {
      await applier.exclusively(async () => isOrphan() && environment.store.write(operations));
    }
    if (isOrphan()) await tablet.leadership?.term.propose({ kind: 'purge', range });
  }
}
