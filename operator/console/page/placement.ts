/** Where the data is: groups by zone, and Directories. */
import type { DirectoryRow, GroupRow, Level, Overview, ReplicaRow } from '../protocol.js';
import { html, note, remainder, span, table } from './dom.js';

const GROUP_STATES: Record<GroupRow['state'], readonly [Level, string]> = {
  'no-quorum': ['critical', 'No quorum'],
  'no-leader': ['critical', 'No leader'],
  electing: ['warning', 'Electing'],
  'under-replicated': ['warning', 'Under-replicated'],
  ok: ['ok', 'Serving'],
};
const PHASE_LEVELS: Record<DirectoryRow['phase'], Level | 'first' | 'faint'> = {
  Unmeetable: 'critical',
  Degraded: 'warning',
  Pending: 'first',
  Moving: 'first',
  Unknown: 'faint',
  Ready: 'ok',
};
const FIND_MORE = 'Filter to find them.';

export function groupsView({ groups }: Overview): Element[] {
  if (groups.total === 0) return [note('No group matches the filter.')];
  const zones = [...new Set(groups.items.flatMap(({ replicas }) => replicas.map(({ zone }) => zone)))];
  zones.sort((a, b) => a.localeCompare(b, 'en', { numeric: true }));
  const rows = groups.items.map((group) => {
    const [level, state] = GROUP_STATES[group.state];
    const inZone = (zone: string) => span('', ...group.replicas.filter((replica) => replica.zone === zone).map(chip));
    return [String(group.id), contents(group), ...zones.map(inZone), span(`badge ${level}`, state)];
  });
  return [table(['Group', 'Holds', ...zones, 'State'], rows), ...remainder(groups, FIND_MORE)];
}

function contents({ directory, holds }: GroupRow): Element {
  const unnamed = holds.total > holds.items.length ? ', …' : '';
  const tables = holds.total === 0 ? span('faint', 'nothing yet') : holds.items.join(', ') + unnamed;
  return span('wraps', directory === null ? '' : html('b', {}, `${directory}: `), tables);
}

function chip({ server, role, state }: ReplicaRow): Element {
  const remarks = [role, state].filter((word) => !['leader', 'voter', 'ok'].includes(word));
  const sign = { leader: '★ ', voter: '', witness: '', 'read-only': '' }[role];
  const attributes = { class: `replica ${role} ${state}`, title: `${server}: ${role}, ${state}` };
  return html('span', attributes, sign + server, remarks.length > 0 ? html('small', {}, remarks.join(', ')) : '');
}

export function directoriesView({ directories }: Overview): Element[] {
  if (directories.total === 0) return [note('None to show. Rows with no Directory have three replicas in any zones.')];
  const items = directories.items.map(({ name, rows, phase, message, zones, leaderZones }) => {
    const leaders = leaderZones.length > 0 ? `, led from ${leaderZones.join(', ')}` : '';
    const place = zones.length > 0 ? note(`In ${zones.join(', ')}${leaders}`) : '';
    const words = html('div', {}, html('b', {}, name), ` ${rows}`, place, phase === 'Ready' ? '' : note(message));
    return html('li', {}, span(`badge ${PHASE_LEVELS[phase]}`, phase), words);
  });
  return [html('ul', { class: 'entries' }, ...items), ...remainder(directories, FIND_MORE)];
}
