/** Carries out row deletion policies. */
import type { Database, Host } from '../host.js';
import { columnWithId } from '../link.js';
import type { Table } from '../objects.js';
import type { Row } from '../rows/cell.js';
import { encodeKey, keyCellsOf, rangeWithPrefix } from '../rows/keys.js';
import { NANOS_PER_DAY } from '../values/timestamp.js';
import { reviseRows, rowsOf, sweep } from './sweep.js';

/** Does nothing for a table without a policy. */
export async function deleteExpiredRows(host: Host, database: Database, table: Table): Promise<void> {
  const policy = table.definition.rowDeletionPolicy;
  const now = host.time.tryNow();
  if (!policy || !now) return;
  const { position } = columnWithId(table.columns, policy.columnId);
  const cutoff = BigInt(now.earliest) * 1000n - BigInt(policy.days) * NANOS_PER_DAY;
  const expiredKeys = (rows: readonly Row[]) =>
    rows
      .filter((row) => typeof row[position] === 'bigint' && row[position] < cutoff)
      .map((row) => keyCellsOf(table, row));

  for await (const page of sweep(host, database, rangeWithPrefix(table, []))) {
    const candidates = expiredKeys(rowsOf(table, page.rows)).map((cells) => encodeKey(table, cells));
    await reviseRows(host, database, candidates, {
      table,
      intent: 'update',
      // A row may have been given a new timestamp since the sweep saw it.
      revise: (rows, writer) => writer.delete(table, { keys: expiredKeys(rows) }),
      onRefusedRow: (error) =>
        host.runtime.log.warn(
          { err: error, database: database.name, table: table.name },
          'cannot delete an expired row',
        ),
    });
  }
}
