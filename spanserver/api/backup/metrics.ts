import { Gauge, type Registry } from 'prom-client';
import { MICROS_PER_SECOND } from '../../../timemaster/timestamp.js';
import type { Backups } from '../../backup/backups.js';
import { Cancellation } from '../../runtime/cancellation.js';
import { StatusError } from '../../runtime/status.js';
import { deadlinePassed } from '../calls.js';

/** A scrape matters most when the root group is down, so it does not wait longer than this for it. */
const ROOT_PATIENCE_MS = 250;

export function registerBackupMetrics(registry: Registry, backups: Backups): void {
  new Gauge({
    name: 'truespan_backup_last_success_timestamp_seconds',
    help: "The timestamp of a database's newest whole backup, by the API or the command.",
    labelNames: ['database'],
    registers: [registry],
    async collect() {
      const cancellation = new Cancellation();
      const timer = backups.host.runtime.after(ROOT_PATIENCE_MS, () => cancellation.cancel(deadlinePassed()));
      try {
        const newest = await cancellation.race(backups.lastSuccesses({ cancellation }));
        this.reset();
        for (const [database, timestamp] of newest) this.set({ database }, timestamp / MICROS_PER_SECOND);
      } catch (error) {
        // The values of the last scrape stay.
        if (!(error instanceof StatusError)) throw error;
      } finally {
        timer.cancel();
      }
    },
  });
}
