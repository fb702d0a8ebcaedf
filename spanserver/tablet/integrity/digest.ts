/**
 * A checksum of some rows that every sound replica of a group gets alike. The rows are taken at a timestamp that the log
 * alone has closed, with no promise and no lease, so a wrong clock cannot make replicas seem to differ. A replica that
 * cannot be sure of having exactly those rows gives no answer.
 */
import { createHash } from 'node:crypto';
import { addMicros, EPOCH, earliestOf, type Timestamp } from '../../../timemaster/timestamp.js';
import { sleep } from '../../runtime/runtime.js';
import { databaseOf, databaseRange } from '../../storage/key-encoding.js';
import { clipRanges, END_OF_KEYS, type Key, type KeyRange } from '../../storage/key-range.js';
import type { StoredRow } from '../../storage/write.js';
import { type DigestRequest, notServing } from '../protocol.js';
import type { TabletParts } from '../term.js';

const PIECE_ROWS = 1000;
const PIECE_SPANS = 32;
const CATCH_UP_TRIES = 10;
const CATCH_UP_PAUSE_MS = 20;

export interface Piece {
  readonly request: DigestRequest;
  readonly digest: string;
  /** Where the next piece starts. */
  readonly end: Key;
}

/** The first few rows of the tablet from `start` on, for other replicas to match. Undefined if it owns no such keys. */
export async function cutPiece(tablet: TabletParts, start: Key): Promise<Piece | undefined> {
  const { state } = tablet;
  const ahead = clipRanges(state.holdings.spans, { start, end: END_OF_KEYS }).slice(0, PIECE_SPANS);
  if (!ahead[0]) return undefined;
  const database = databaseOf(ahead[0].start);
  const spans = clipRanges(ahead, databaseRange(database));
  const timestamp = earliestOf(state.highestTimestamp, addMicros(state.pending.earliestIn(spans), -1));
  const moment = { database, applied: state.applied, timestamp };
  const { rows, resumeAt } = await whileExact(tablet, { ...moment, ranges: spans }, () =>
    state.versions.read(spans, timestamp, PIECE_ROWS),
  );
  const end = resumeAt ?? (spans.at(-1) as KeyRange).end;
  const request = { ...moment, ranges: clipRanges(spans, { start, end }), maxRows: rows.length + 1 };
  return { request, digest: digestOf(rows), end };
}

export async function digestPiece(tablet: TabletParts, request: DigestRequest): Promise<string> {
  const { state, environment } = tablet;
  for (let tries = 0; state.applied < request.applied && tries < CATCH_UP_TRIES; tries++) {
    await sleep(environment.runtime, CATCH_UP_PAUSE_MS);
  }
  const rows: StoredRow[] = [];
  await whileExact(tablet, request, async () => {
    // Where a page ends depends on the tombstones that this replica has yet to collect.
    for (let start: Key | undefined = ''; start !== undefined && rows.length < request.maxRows; ) {
      const unread = clipRanges(request.ranges, { start, end: END_OF_KEYS });
      const page = await state.versions.read(unread, request.timestamp, request.maxRows - rows.length);
      rows.push(...page.rows);
      start = page.resumeAt;
    }
  });
  return digestOf(rows);
}

/** Runs `read`, and fails unless the replica had all of the rows from before it until after it. */
async function whileExact<T>(
  { state, applier }: TabletParts,
  { database, applied, timestamp, ranges }: Omit<DigestRequest, 'maxRows'>,
  read: () => Promise<T>,
): Promise<T> {
  const spansIfExact = (): Promise<unknown> =>
    applier.exclusively(async () => {
      const { holdings, pending, highestTimestamp } = state;
      holdings.requireOwned(ranges);
      if (state.applied < applied || pending.blocks(ranges, timestamp)) throw notServing('The replica is behind.');
      // Collection removes only what a later write has replaced, so an idle group can be read however long ago.
      const collectedBefore: Timestamp = holdings.lineages.get(database)?.collectedBefore ?? EPOCH;
      if (earliestOf(collectedBefore, highestTimestamp) > timestamp) throw notServing('The rows have been collected.');
      return holdings.spans;
    });
  const spans = await spansIfExact();
  const result = await read();
  if (spans !== (await spansIfExact())) throw notServing("The group's spans have changed.");
  return result;
}

function digestOf(rows: readonly StoredRow[]): string {
  const hash = createHash('sha256');
  for (const { key, value } of rows) hash.update(`${key.length} ${value.length} ${key}`, 'latin1').update(value);
  return hash.digest('base64');
}
