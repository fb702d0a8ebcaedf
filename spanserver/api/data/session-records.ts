/** Plain sessions as the root group stores them, under their database's id. */
import { addMicros, MICROS_PER_SECOND, type Timestamp } from '../../../timemaster/timestamp.js';
import type { TrueTime } from '../../../timemaster/truetime.js';
import { StatusError } from '../../runtime/status.js';
import type { Writer } from '../../transaction/access.js';
import { SystemTable } from '../../transaction/system-table.js';

const HOUR_MICROS = 3600 * MICROS_PER_SECOND;
export const USE_RECORDED_EVERY_MICROS = HOUR_MICROS / 2;
/** Counted from the recorded use, so a session may truly be idle for more than an hour. */
const MAX_IDLE_MICROS = 2 * HOUR_MICROS;
export const MAX_SESSION_AGE_MICROS = 30 * 24 * HOUR_MICROS;
const MAX_SESSIONS_PER_DATABASE = 100_000;

export interface SessionRecord {
  readonly labels: readonly (readonly [string, string])[];
  readonly creatorRole: string;
  readonly createdAt: Timestamp;
  readonly usedAt: Timestamp;
}

export const SESSIONS = new SystemTable<SessionRecord>('sessions');
const SESSION_COUNTS = new SystemTable<number>('session-counts');

export const sessionKey = (database: number, id: string): string => `${database}/${id}`;

export function hasExpired({ usedAt, createdAt }: SessionRecord, time: TrueTime): boolean {
  return time.after(addMicros(usedAt, MAX_IDLE_MICROS)) || time.after(addMicros(createdAt, MAX_SESSION_AGE_MICROS));
}

export async function addSessions(
  writer: Writer,
  database: number,
  ids: readonly string[],
  record: SessionRecord,
): Promise<void> {
  if ((await addToCount(writer, String(database), ids.length)) > MAX_SESSIONS_PER_DATABASE) {
    throw new StatusError(
      'RESOURCE_EXHAUSTED',
      `A database may have at most ${MAX_SESSIONS_PER_DATABASE} sessions. Delete some, or use multiplexed sessions.`,
    );
  }
  for (const id of ids) SESSIONS.put(writer, sessionKey(database, id), record);
}

export async function removeSession(
  writer: Writer,
  key: string,
  onlyIf: (record: SessionRecord) => boolean = () => true,
): Promise<void> {
  const record = await SESSIONS.get(writer, key, { intent: 'update' });
  if (!record || !onlyIf(record)) return;
  SESSIONS.delete(writer, key);
  await addToCount(writer, key.slice(0, key.indexOf('/')), -1);
}

async function addToCount(writer: Writer, database: string, change: number): Promise<number> {
  const count = ((await SESSION_COUNTS.get(writer, database, { intent: 'update' })) ?? 0) + change;
  if (count > 0) SESSION_COUNTS.put(writer, database, count);
  else SESSION_COUNTS.delete(writer, database);
  return count;
}
