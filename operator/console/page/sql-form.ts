import { ROUTES, type SqlAnswer, type SqlRequest } from '../protocol.js';
import { call } from './connection.js';
import { byId, html, note, show, span, table } from './dom.js';
import { duration } from './format.js';

export class SqlForm {
  private readonly database = byId('database', HTMLInputElement);
  private readonly sql = byId('sql', HTMLTextAreaElement);
  private readonly button = byId('run', HTMLButtonElement);
  private running: AbortController | undefined;
  private hasOffered = false;

  constructor() {
    const form = byId('sql-form', HTMLFormElement);
    form.addEventListener('submit', (event) => {
      event.preventDefault();
      if (this.running) this.running.abort(new Error('Stopped. A change that had begun to commit still takes effect.'));
      else void this.run({ database: this.database.value.trim(), sql: this.sql.value });
    });
    this.sql.addEventListener('keydown', ({ key, ctrlKey, metaKey }) => {
      if (key === 'Enter' && (ctrlKey || metaKey) && !this.running) form.requestSubmit();
    });
  }

  offer(databases: readonly string[]): void {
    const options = databases.map((value) => html('option', { value }));
    show('databases', options);
    if (!this.hasOffered && this.database.value === '') this.database.value = databases[0] ?? '';
    this.hasOffered ||= databases.length > 0;
  }

  private async run(request: SqlRequest): Promise<void> {
    const startedMs = performance.now();
    this.running = new AbortController();
    this.button.textContent = 'Stop';
    show('answer', [note('Running…')]);
    try {
      const answer = await call<SqlAnswer>(ROUTES.sql, this.running.signal, request);
      show('answer', answerView(answer, performance.now() - startedMs));
    } catch (error) {
      show('answer', [html('pre', { class: 'critical' }, error instanceof Error ? error.message : String(error))]);
    } finally {
      this.running = undefined;
      this.button.textContent = 'Run';
    }
  }
}

function answerView({ columns, rows: { items, total }, outcome }: SqlAnswer, tookMs: number): Element[] {
  const count = `${total.toLocaleString('en')} ${total === 1 ? 'row' : 'rows'}`;
  const shown = total > items.length ? `The first ${items.length} of ${count}` : count;
  const summary = note(`${outcome ?? shown}, in ${duration(tookMs)}.`);
  if (columns.length === 0) return [summary];
  const headings = columns.map(({ name, type }) => span('', `${name} `, html('small', {}, type)));
  const cells = items.map((row) => row.map((cell) => (cell === null ? span('faint', 'NULL') : html('code', {}, cell))));
  return [summary, table(headings, cells)];
}
