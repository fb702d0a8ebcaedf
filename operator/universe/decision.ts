import type { UniverseStatus } from '../../spanserver/api/status.js';
import type { DrainProgress } from '../../spanserver/policy/admin.js';
import type { Emptiness, StopVerdict } from '../../spanserver/policy/server-checks.js';
import type { ObjectOf } from '../kubernetes/objects.js';
import type { Explanation } from '../resources/conditions.js';
import type { Claim, Fleet, ZoneState } from './fleet.js';
import type { Pod } from './pods.js';

/** What the database says of itself. Without a root group that answers, there is only `status`. */
export interface DatabaseView {
  readonly status: UniverseStatus;
  readonly drains?: readonly DrainProgress[];
  /** By server: those that are leaving. */
  readonly emptiness?: ReadonlyMap<string, Emptiness>;
  /** By server: the one that is next to restart. */
  readonly verdicts?: ReadonlyMap<string, StopVerdict>;
}

export interface Observation {
  readonly fleet: Fleet;
  /** Absent before the bootstrap, and while no server answers. */
  readonly database: DatabaseView | undefined;
  readonly placement: ObjectOf<'Deployment'> | undefined;
  readonly nowMs: number;
}

export type Step =
  | { readonly kind: 'bootstrap' }
  | { readonly kind: 'drain' | 'cancel-drain'; readonly server: string }
  /** Marks the zone's last volume as retired, and stops its server. */
  | { readonly kind: 'retire'; readonly zone: ZoneState }
  /** `adopt` gives the StatefulSet the wanted settings, which restarts nothing. */
  | { readonly kind: 'grow' | 'adopt'; readonly zone: ZoneState }
  | { readonly kind: 'restart'; readonly pod: Pod }
  | { readonly kind: 'delete-claim'; readonly claim: Claim }
  | { readonly kind: 'remove-zone' | 'recreate-statefulset'; readonly statefulSet: ObjectOf<'StatefulSet'> };

export type Decision = Explanation &
  (
    | { readonly state: 'acting'; readonly step: Step }
    /** `waiting` ends by itself. `blocked` probably needs a person. */
    | { readonly state: 'waiting' | 'blocked' | 'paused' | 'settled'; readonly step?: undefined }
  );

export const act = (step: Step, reason: string, message: string): Decision => ({
  state: 'acting',
  step,
  reason,
  message,
});
export const wait = (reason: string, message: string): Decision => ({ state: 'waiting', reason, message });
export const block = (reason: string, message: string): Decision => ({ state: 'blocked', reason, message });

const MAX_NAMES_SHOWN = 5;

export function listOf(names: readonly (string | number)[]): string {
  const others = names.length - MAX_NAMES_SHOWN;
  return names.slice(0, MAX_NAMES_SHOWN).join(', ') + (others > 0 ? ` and ${others} more` : '');
}
