/** What is going on: moves, and transactions that hold locks. */
import type { MoveRow, Overview } from '../protocol.js';
import { html, note, remainder, span, table } from './dom.js';
import { duration } from './format.js';

const MOVE_BADGES: Record<MoveRow['state'], readonly [ink: string, text: string]> = {
  running: ['first', 'Running'],
  done: ['faint', 'Done'],
  failed: ['warning', 'Failed'],
};
const OLD_LOCK_MS = 5000;

export function movesView({ moves }: Overview): Element[] {
  if (moves.total === 0) return [note('Nothing is moving.')];
  const items = moves.items.map(({ state, summary, reason, startedAt, progress }) => {
    const [ink, text] = MOVE_BADGES[state];
    const bar = state === 'running' && progress !== null ? html('progress', { value: progress }) : '';
    const time = html('time', { datetime: startedAt }, new Date(startedAt).toLocaleTimeString('en-GB'));
    return html('li', {}, span(`badge ${ink}`, text), html('div', {}, html('p', {}, summary), note(reason), bar), time);
  });
  return [html('ol', { class: 'entries' }, ...items), ...remainder(moves)];
}

export function locksView({ locks }: Overview): Element[] {
  if (locks.total === 0) return [note('No transaction holds a lock.')];
  const rows = locks.items.map((lock) => [
    span(lock.ageMs > OLD_LOCK_MS ? 'badge warning' : '', duration(lock.ageMs)),
    html(
      'span',
      { class: 'wraps', title: `Transaction ${lock.transaction}` },
      `${lock.table} `,
      lock.key === null ? span('faint', 'key hidden') : html('code', {}, lock.key),
    ),
    String(lock.ranges),
    String(lock.group),
    lock.phase,
  ]);
  return [table(['Age', 'First lock', 'Locks', 'Group', 'Phase'], rows)];
}
