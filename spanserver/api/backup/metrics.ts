import { Gauge, type Registry } from 'prom-client';
import { earliestOf, MICROS_PER_SECOND } from '../../../timemaster/timestamp.js';
import type { Backups } from '../../backup/backups.js';
import { Cancellation } from '../../runtime/cancellation.js';
import { StatusError } from '../../runtime/status.js';
import { deadlinePassed } from '../calls.js';

/** A scrape matters most when the root group is down, so it does not wait longer than this for it. */
const ROOT_PATIENCE_MS = 250;

export function registerBackupMetrics(registry: Registry, backups: Backups): void {
  const gauge: Gauge = new Gauge({
    name: 'truespan_backup_last_success_timestamp_seconds',
    help: "The oldest among the timestamps of each database's newest backup. Absent while none has one.",
    registers: [registry],
    async collect() {
      const cancellation = new Cancellation();
      const timer = backups.host.runtime.after(ROOT_PATIENCE_MS, () => cancellation.cancel(deadlinePassed()));
      try {
        const newest = await cancellation.race(backups.lastSuccesses({ cancellation }));
        if (newest.size === 0) gauge.remove();
        else gauge.set([...newest.values()].reduce((a, b) => earliestOf(a, b)) / MICROS_PER_SECOND);
      } catch (error) {
        // The value of the last scrape stays.
        if (!(error instanceof StatusError)) throw error;
      } finally {
        timer.cancel();
      }
    },
  });
  // It would start at zero, which reads as a backup from 1970.
  gauge.remove();
}
