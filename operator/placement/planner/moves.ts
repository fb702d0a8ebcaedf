import type { Address, GroupId, Member, MemberChange, ServerId } from '../../../spanserver/paxos/configuration.js';
import type { PlannedMove } from '../../../spanserver/policy/driver-protocol.js';
import type { Placement } from '../../../spanserver/policy/manifest.js';
import type { KeyRange } from '../../../spanserver/storage/key-range.js';
import type { SpanView } from './view.js';

export type Seat = Pick<Member, 'server' | 'role'>;

/** What a policy's groups are founded under. */
export interface Reservation {
  readonly policy: number;
  readonly placement: Placement;
}

export type Action =
  | {
      readonly kind: 'change-members';
      readonly group: GroupId;
      readonly change: MemberChange;
      readonly expected: readonly Member[];
    }
  | { readonly kind: 'hand-over'; readonly group: GroupId; readonly to: ServerId }
  | { readonly kind: 'dismiss-stray'; readonly group: GroupId; readonly stray: Address }
  | { readonly kind: 'found-group'; readonly founders: readonly Seat[]; readonly reservation: Reservation | undefined }
  | { readonly kind: 'resume-founding'; readonly group: GroupId; readonly founders: readonly Seat[] }
  | { readonly kind: 'activate-group'; readonly group: GroupId }
  | { readonly kind: 'adopt-placement'; readonly group: GroupId; readonly reservation: Reservation }
  | { readonly kind: 'retire-group'; readonly group: GroupId }
  | { readonly kind: 'disband-group'; readonly group: GroupId; readonly phase: 'founding' | 'retiring' }
  | { readonly kind: 'erase-leftover'; readonly group: GroupId; readonly server: ServerId }
  /** `range` is all or part of `span`, and `bytes` its share. */
  | {
      readonly kind: 'move-span';
      readonly span: SpanView;
      readonly range: KeyRange;
      readonly bytes: number;
      readonly target: GroupId;
    }
  /** Makes `range`, which starts in `span`, a span of its own. No rows move. */
  | { readonly kind: 'cut-span' | 'join-spans'; readonly span: SpanView; readonly range: KeyRange };

export type Move = Action & { readonly reason: string };

/** The groups that nothing else may change while the action runs. */
export function groupsOf(action: Action): GroupId[] {
  switch (action.kind) {
    case 'found-group':
    case 'dismiss-stray':
    case 'erase-leftover':
      return [];
    case 'move-span':
      return [action.span.group, action.target];
    case 'cut-span':
    case 'join-spans':
      return [action.span.group];
    default:
      return [action.group];
  }
}

export function formatBytes(bytes: number): string {
  if (bytes < 1e3) return `${Math.round(bytes)} B`;
  return bytes < 1e6 ? `${Math.round(bytes / 1e3)} kB` : `${(bytes / 1e6).toFixed(1)} MB`;
}

function summaryOfChange(group: GroupId, change: MemberChange): string {
  switch (change.kind) {
    case 'add':
      return `add a ${change.role} replica of group ${group} on ${change.server}`;
    case 'promote':
      return `promote the replica of group ${group} on ${change.server}`;
    case 'set-role':
      return `make the replica of group ${group} on ${change.server} ${change.role}`;
    case 'remove':
      return `remove the replica of group ${group} from ${change.server}`;
  }
}

/** It names no keys, which are users' data and would end up in logs. */
function summaryOf(action: Action): string {
  switch (action.kind) {
    case 'change-members':
      return summaryOfChange(action.group, action.change);
    case 'hand-over':
      return `make ${action.to} the leader of group ${action.group}`;
    case 'dismiss-stray':
      return `dismiss the stray replica of group ${action.group} on ${action.stray.server}`;
    case 'found-group':
      return `found a group${action.reservation ? ` for policy ${action.reservation.policy}` : ''} on ${action.founders.map(({ server }) => server).join(', ')}`;
    case 'resume-founding':
      return `go on founding group ${action.group}`;
    case 'activate-group':
      return `open group ${action.group} to spans`;
    case 'adopt-placement':
      return `give group ${action.group} its new placement`;
    case 'retire-group':
      return `retire group ${action.group}`;
    case 'disband-group':
      return `disband group ${action.group}`;
    case 'erase-leftover':
      return `erase the replica of group ${action.group} on ${action.server}`;
    case 'move-span':
      return `move ${formatBytes(action.bytes)} of ${action.span.label} from group ${action.span.group} to group ${action.target}`;
    case 'cut-span':
      return `cut a span of ${action.span.label} in group ${action.span.group}`;
    case 'join-spans':
      return `join spans of ${action.span.label} in group ${action.span.group}`;
  }
}

export function describe(move: Move): PlannedMove {
  const kind = move.kind === 'change-members' ? `${move.change.kind}-replica` : move.kind;
  const groups = 'group' in move ? [move.group] : groupsOf(move);
  return { kind, groups, summary: summaryOf(move), reason: move.reason };
}
