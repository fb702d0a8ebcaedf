import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { appendFileSync, readFileSync } from 'node:fs';
import { text } from 'node:stream/consumers';
import { DEFAULT_HTTP_PORT, type HttpClient } from '../../../spanserver/process/http-client.js';
import { MAIN } from '../../support/command.js';
import { httpClient } from '../../support/dev-universe.js';
import { Host } from './network.js';

const RESTART_DELAY_MS = 1000;
const LAST_WORDS_LENGTH = 4000;
const PATIENCE = { timeoutMs: 3000 };

/** A spanserver or the placement driver, on a host of its own. It is started again when it exits, as a pod would be. */
export class Member {
  readonly host = new Host();
  readonly http: HttpClient = httpClient(`${this.host.address}:${DEFAULT_HTTP_PORT}`);
  /** While a fault gives it cause to exit, what it must say as it does. */
  excuse: RegExp | undefined;
  excusedExits = 0;
  private child: ChildProcess | undefined;
  private restartTimer: NodeJS.Timeout | undefined;
  private isWanted = false;

  constructor(
    readonly name: string,
    private readonly args: () => string[],
    private readonly logFile: string,
    private readonly fail: (error: Error) => void,
  ) {}

  get isRunning() {
    return this.child !== undefined;
  }

  /** As the kernel sees it. */
  get isPaused() {
    return this.isRunning && /^State:\s+T/m.test(readFileSync(`/proc/${this.child.pid}/status`, 'utf8'));
  }

  start() {
    const [command, ...args] = this.host.inside(process.execPath, MAIN, ...this.args());
    this.isWanted = true;
    this.child = spawn(command, args, { stdio: ['ignore', 'ignore', 'pipe'] });
    let lastWords = '';
    this.child.stderr.on('data', (output) => {
      appendFileSync(this.logFile, output);
      lastWords = `${lastWords}${output}`.slice(-LAST_WORDS_LENGTH);
    });
    this.child.on('close', (code, signal) => this.exited(signal ?? code, lastWords));
  }

  signal(signal: NodeJS.Signals) {
    this.child?.kill(signal);
  }

  /** With SIGKILL. It stays down until `start`. */
  async kill() {
    this.isWanted = false;
    clearTimeout(this.restartTimer);
    if (!this.child) return;
    this.signal('SIGKILL');
    await once(this.child, 'close');
  }

  async restart() {
    await this.kill();
    this.start();
  }

  /** The answer of a route under /truespan/v1/, or undefined if it gives none. */
  ask<T>(route: string, alsoAccept?: number) {
    return this.http.get<T>(`/truespan/v1/${route}`, { ...PATIENCE, alsoAccept }).catch(() => undefined);
  }

  /** The value of one series, given with its labels. Undefined if there is no answer or no such series. */
  async metric(series: string) {
    const page = await text(this.http.stream('GET', '/metrics', undefined, PATIENCE)).catch(() => '');
    const line = page.split('\n').find((line) => line.startsWith(`${series} `));
    return line && Number(line.slice(series.length));
  }

  private exited(how: string | number, lastWords: string) {
    this.child = undefined;
    appendFileSync(this.logFile, `${JSON.stringify({ time: new Date(), exited: how })}\n`);
    if (!this.isWanted && how === 'SIGKILL') return;
    if (!this.excuse?.test(lastWords) || lastWords.includes('InvariantError')) {
      this.fail(new Error(`${this.name} exited with ${how}, which no fault explains. Its last words:\n${lastWords}`));
      return;
    }
    this.excusedExits++;
    if (this.isWanted) this.restartTimer = setTimeout(() => this.start(), RESTART_DELAY_MS);
  }
}
