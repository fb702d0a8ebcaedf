/** The top of the page: the verdict, the problems, and every zone's servers. */
import type { Level, Overview, ServerRow, ZoneRow } from '../protocol.js';
import { type Content, html, remainder, span } from './dom.js';
import { bytes, duration, NOTHING } from './format.js';

/** So that nothing rests on colour alone. */
const SIGNS: Record<Level, string> = { ok: '✓', warning: '!', critical: '✕' };
const SERVER_LEVELS: Record<ServerRow['state'], Level> = {
  up: 'ok',
  draining: 'warning',
  'no-time': 'critical',
  down: 'critical',
};

export function verdictView({ verdict: { level, headline, summary }, problems }: Overview): Element[] {
  const words = html('div', {}, html('h1', {}, headline), html('p', {}, summary));
  const items = problems.items.map(({ level, title, detail }) =>
    html('li', { class: level }, html('b', {}, title), span('', detail)),
  );
  const list = items.length > 0 ? [html('ul', {}, ...items), ...remainder(problems)] : [];
  return [
    html('div', { class: `card verdict ${level}` }, html('header', {}, span('sign', SIGNS[level]), words), ...list),
  ];
}

export function zonesView({ zones }: Overview): Element[] {
  return [...zones.items.map(zoneCard), ...remainder(zones, 'Filter to find them.')];
}

function zoneCard({ name, serversUp, serverCount, servers }: ZoneRow): Element {
  let level: Level = serversUp === serverCount ? 'ok' : 'warning';
  if (serversUp === 0) level = 'critical';
  const count = span(`badge ${level}`, serversUp === 0 ? 'Down' : `${serversUp} of ${serverCount} up`);
  const headings = ['Server', 'Leads', 'Epsilon', 'Stored', 'Disk'].map((heading) => html('th', {}, heading));
  const body = html('tbody', {}, ...servers.items.map(serverRow));
  return html(
    'article',
    { class: `card zone ${level}` },
    html('h2', {}, `Zone ${name}`, count),
    html('table', {}, html('thead', {}, html('tr', {}, ...headings)), body),
    ...remainder(servers),
  );
}

function serverRow(server: ServerRow): Element {
  const { name, state, downMs, leads, replicas, epsilonMs, storedBytes, diskFullness } = server;
  const row = (...cells: Element[]) => {
    const label = html('td', { title: name }, span('dot'), name, state === 'draining' ? ' (draining)' : '');
    return html('tr', { class: `server ${SERVER_LEVELS[state]}`, 'data-server': name }, label, ...cells);
  };
  if (state === 'down') {
    return row(html('td', { colspan: 4 }, downMs === null ? 'No answer' : `No answer for ${duration(downMs)}`));
  }
  const cells: Content[] = [
    `${leads} of ${replicas}`,
    epsilonMs === null ? 'No time' : duration(epsilonMs),
    storedBytes === null ? NOTHING : bytes(storedBytes),
    diskFullness === null ? NOTHING : `${Math.round(100 * diskFullness)}%`,
  ];
  return row(...cells.map((cell) => html('td', {}, cell)));
}
