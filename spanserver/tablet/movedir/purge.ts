import type { KeyRange } from '../../storage/key-range.js';
import { MAX_PAGE_ROWS, type Versions } from '../../storage/versions.js';
import type { Term } from '../term.js';

const MAX_PURGE_BYTES = 2 * 1024 * 1024;

/** Erases the rows that a group has given away or never got to own, a piece at a time, through its log. */
export async function purgeOrphans(term: Term): Promise<void> {
  const { state } = term.tablet;
  for (let [orphan] = state.holdings.orphans; orphan; [orphan] = state.holdings.orphans) {
    await term.propose({ kind: 'purge', range: await firstPieceOf(state.versions, orphan) });
  }
}

async function firstPieceOf(versions: Versions, range: KeyRange): Promise<KeyRange> {
  let rows = 0;
  let bytes = 0;
  for await (const page of versions.latestIn([range])) {
    for (const { key, value } of page) {
      if (rows++ >= MAX_PAGE_ROWS || bytes >= MAX_PURGE_BYTES) return { start: range.start, end: key };
      bytes += value?.length ?? 0;
    }
  }
  return range;
}
