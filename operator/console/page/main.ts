import { MAX_FILTER_LENGTH, type Overview } from '../protocol.js';
import { locksView, movesView } from './activity.js';
import { chartsView } from './charts.js';
import { Connection } from './connection.js';
import { byId, show } from './dom.js';
import { verdictView, zonesView } from './health.js';
import { directoriesView, groupsView } from './placement.js';
import { SqlForm } from './sql-form.js';

/** By the id of the element that each one fills. */
const VIEWS: Record<string, (overview: Overview) => Element[]> = {
  verdict: verdictView,
  zones: zonesView,
  charts: chartsView,
  groups: groupsView,
  directories: directoriesView,
  locks: locksView,
  moves: movesView,
};
const LINK_LABELS = { live: 'Live', lost: 'Not live', login: 'Logged out' };

const login = byId('login', HTMLFormElement);
const token = byId('token', HTMLInputElement);
const filter = byId('filter', HTMLInputElement);
const main = byId('main', HTMLElement);
const lost = byId('lost', HTMLElement);
const sqlForm = new SqlForm();
let lastHeard: Date | undefined;

function setLink(link: keyof typeof LINK_LABELS, title: string): void {
  document.body.dataset.link = link;
  document.title = `${title} · Truespan`;
  byId('link', HTMLElement).textContent = LINK_LABELS[link];
  login.hidden = link !== 'login';
  lost.hidden = link !== 'lost';
  main.hidden = link === 'login' || lastHeard === undefined;
}

const connection = new Connection({
  overview(overview) {
    lastHeard = new Date();
    setLink('live', `${overview.verdict.headline} · ${overview.universe}`);
    byId('universe', HTMLElement).textContent = overview.universe;
    for (const [id, view] of Object.entries(VIEWS)) show(id, view(overview));
    sqlForm.offer(overview.databases);
  },
  lost(why) {
    setLink('lost', 'Not live');
    const age = lastHeard ? ` What it shows is from ${lastHeard.toLocaleTimeString('en-GB')}.` : '';
    lost.textContent = `This page is not live. ${why}${age} The database runs without it: try "truespan status".`;
  },
  needsLogin(refusal) {
    lastHeard = undefined;
    setLink('login', 'Log in');
    show('answer', []);
    byId('refusal', HTMLElement).textContent = refusal;
    token.focus();
  },
});

token.pattern = '\\s*[\\w.~\\-]+\\s*';
login.addEventListener('submit', (event) => {
  event.preventDefault();
  connection.logIn(token.value.trim());
  login.reset();
});
filter.maxLength = MAX_FILTER_LENGTH;
filter.addEventListener('input', () => connection.filterBy(filter.value));
void connection.open();
