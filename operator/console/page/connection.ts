/** Keeps overviews coming, and says so when they stop: a page that has gone stale must never pass for a healthy one. */
import { type Overview, ROUTES, SUBPROTOCOL } from '../protocol.js';

const TOKEN_KEY = 'truespan-token';
const RETRY_MS = 1000;
/** More than twice the longest pause between overviews. */
const SILENCE_MS = 12_000;
const LOGIN_STATUSES = [401, 403];

export interface Listener {
  overview(overview: Overview): void;
  lost(why: string): void;
  /** `refusal` is why the last login was not enough, if there was one. */
  needsLogin(refusal: string): void;
}

class Refusal extends Error {
  constructor(
    readonly status: number,
    message: string,
  ) {
    super(message);
  }
}

export async function call<Answer>(path: string, signal: AbortSignal, body?: object): Promise<Answer> {
  const token = sessionStorage.getItem(TOKEN_KEY);
  const headers = { 'content-type': 'application/json', ...(token && { authorization: `Bearer ${token}` }) };
  const response = await fetch(path, { headers, signal, ...(body && { method: 'POST', body: JSON.stringify(body) }) });
  if (response.ok) return response.json();
  const failure: { error?: { message?: string } } = await response.json().catch(() => ({}));
  throw new Refusal(response.status, failure.error?.message ?? `The console answered ${response.status}.`);
}

export class Connection {
  private socket: WebSocket | undefined;
  private filter = '';

  constructor(private readonly listener: Listener) {}

  async open(): Promise<void> {
    try {
      const overview = await call<Overview>(ROUTES.overview, AbortSignal.timeout(SILENCE_MS));
      this.listener.overview(overview);
      this.follow();
    } catch (error) {
      if (!(error instanceof Refusal)) return this.retry('The placement driver that serves it does not answer.');
      if (!LOGIN_STATUSES.includes(error.status)) return this.retry(error.message);
      const hadLogin = error.status !== 401 || sessionStorage.getItem(TOKEN_KEY) !== null;
      sessionStorage.removeItem(TOKEN_KEY);
      this.listener.needsLogin(hadLogin ? error.message : '');
    }
  }

  logIn(token: string): void {
    sessionStorage.setItem(TOKEN_KEY, token);
    void this.open();
  }

  filterBy(text: string): void {
    this.filter = text;
    if (this.socket?.readyState === WebSocket.OPEN) this.socket.send(text);
  }

  private follow(): void {
    const token = sessionStorage.getItem(TOKEN_KEY);
    const url = `${location.origin.replace(/^http/, 'ws')}${ROUTES.live}`;
    const socket = new WebSocket(url, token ? [SUBPROTOCOL, `bearer.${token}`] : [SUBPROTOCOL]);
    const giveUp = (why: string): void => {
      clearTimeout(watchdog);
      socket.onclose = null;
      socket.close();
      this.retry(why);
    };
    const watch = () => setTimeout(() => giveUp('The placement driver that serves it has gone silent.'), SILENCE_MS);
    let watchdog = watch();
    this.socket = socket;
    socket.onopen = () => socket.send(this.filter);
    socket.onclose = ({ reason }) => giveUp(reason || 'The connection was closed.');
    socket.onmessage = ({ data }: MessageEvent<string>) => {
      clearTimeout(watchdog);
      watchdog = watch();
      this.listener.overview(JSON.parse(data));
    };
  }

  private retry(why: string): void {
    this.listener.lost(why);
    setTimeout(() => this.open(), RETRY_MS);
  }
}
