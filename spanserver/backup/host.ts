import type { Router } from '../location/router.js';
import type { Host } from '../schema/host.js';

/** The parts of a spanserver that this layer stands on. */
export interface BackupHost extends Host {
  readonly router: Router;
}
