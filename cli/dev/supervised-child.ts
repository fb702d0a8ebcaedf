/** One process of a development universe, started again whenever it dies. */
import cluster, { type Worker } from 'node:cluster';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { EXIT_DAMAGED } from '../../spanserver/process/exit-codes.js';
import type { LogSettings } from '../../spanserver/process/logging.js';
import { Signal } from '../../spanserver/runtime/concurrency.js';
import type { Logger } from '../../spanserver/runtime/runtime.js';
import { StatusError } from '../../spanserver/runtime/status.js';
import {
  type FromChild,
  LAUNCH_VARIABLE,
  type Launch,
  type Opened,
  type StartOrder,
  type ToChild,
} from './protocol.js';

const RESTART_DELAY_MS = { least: 100, most: 5_000 };
/** A child that has lived this long is restarted with the least delay again. */
const STEADY_MS = 10_000;
const STOP_PATIENCE_MS = 5_000;

const STAGES = ['forked', 'opened', 'started', 'published'] as const;
type Stage = (typeof STAGES)[number];

export interface ChildSpec<Settings = unknown> {
  readonly name: string;
  /** A module that calls `runChild`. */
  readonly module: URL;
  /** The universe starts without it, so it is restarted even if its first run fails. */
  readonly isDispensable?: boolean;
  /** `lastRun` lets a child keep its ports across a restart. */
  settings(lastRun: Opened | undefined): Settings;
}

export interface Supervisor {
  readonly log: Logger;
  readonly logSettings: LogSettings;
  /** Resolves once the children may start. */
  startOrder(): Promise<StartOrder>;
  readonly mayPublish: Promise<void>;
}

export class SupervisedChild {
  /** From its latest run, unless that failed to get so far. */
  opened: Opened | undefined;
  private furthestStage: Stage = 'forked';
  private firstFailure: StatusError | undefined;
  private readonly progress = new Signal();
  private worker: Worker | undefined;
  private restartTimer: NodeJS.Timeout | undefined;
  private restartDelayMs = RESTART_DELAY_MS.least;
  private isStopping = false;

  constructor(
    readonly spec: ChildSpec,
    private readonly supervisor: Supervisor,
  ) {
    this.run();
  }

  /** Fails if the child is stopped, or dies before it has ever been published. Such a child is not restarted. */
  async reach(stage: Stage): Promise<void> {
    while (!this.firstFailure && !this.hasReached(stage)) await this.progress.wait();
    if (this.firstFailure) throw this.firstFailure;
  }

  async stop(): Promise<void> {
    const { worker } = this;
    this.isStopping = true;
    this.giveUp(`${this.spec.name} was stopped.`);
    clearTimeout(this.restartTimer);
    if (!worker) return;
    const impatience = setTimeout(() => worker.process.kill('SIGKILL'), this.opened ? STOP_PATIENCE_MS : 0);
    send(worker, { kind: 'stop' });
    await once(worker.process, 'close');
    clearTimeout(impatience);
  }

  private giveUp(cause: string): void {
    this.firstFailure ??= new StatusError('FAILED_PRECONDITION', cause);
    this.progress.notify();
  }

  private hasReached(stage: Stage): boolean {
    return STAGES.indexOf(this.furthestStage) >= STAGES.indexOf(stage);
  }

  private run(): void {
    const worker = this.fork();
    const forkedAtMs = performance.now();
    let failure: string | undefined;
    this.worker = worker;
    this.opened = undefined;
    worker.on('message', (message: FromChild) => {
      if (message.kind === 'failed') failure = message.message;
      else this.advance(worker, message);
    });
    worker.on('error', (error) => {
      failure ??= `Cannot run ${this.spec.name}: ${error.message}.`;
    });
    worker.process.on('close', (code, signal) => {
      const cause = failure ?? `${this.spec.name} ended with ${signal ?? `exit code ${code}`}.`;
      this.worker = undefined;
      // A server that has found its store damaged replaces it at its next start, or fails in another way.
      const mayRunAgain = this.hasReached('published') || this.spec.isDispensable || code === EXIT_DAMAGED;
      if (!mayRunAgain) this.giveUp(cause);
      else if (!this.isStopping) this.restartLater(cause, performance.now() - forkedAtMs);
    });
  }

  private advance(worker: Worker, message: Exclude<FromChild, { kind: 'failed' }>): void {
    if (message.kind === 'opened') {
      this.opened = message;
      void this.supervisor.startOrder().then((order) => send(worker, { kind: 'start', ...order }));
      void this.supervisor.mayPublish.then(() => send(worker, { kind: 'publish' }));
    }
    if (!this.hasReached(message.kind)) this.furthestStage = message.kind;
    this.progress.notify();
  }

  private fork(): Worker {
    const { name, module } = this.spec;
    const settings = this.spec.settings(this.opened);
    const launch: Launch<unknown> = { name, supervisorPid: process.pid, log: this.supervisor.logSettings, settings };
    // Children accept straight from the shared sockets, so no client's connection passes through the supervisor.
    cluster.schedulingPolicy = cluster.SCHED_NONE;
    cluster.setupPrimary({ exec: fileURLToPath(module), args: [name], stdio: ['ignore', 'inherit', 'inherit', 'ipc'] });
    return cluster.fork({ [LAUNCH_VARIABLE]: JSON.stringify(launch) });
  }

  private restartLater(cause: string, livedMs: number): void {
    if (livedMs >= STEADY_MS) this.restartDelayMs = RESTART_DELAY_MS.least;
    const delayMs = this.restartDelayMs;
    this.restartDelayMs = Math.min(2 * delayMs, RESTART_DELAY_MS.most);
    this.supervisor.log.warn({}, `${cause} Starting it again in ${delayMs} ms.`);
    this.restartTimer = setTimeout(() => this.run(), delayMs);
  }
}

/** A message to a child that has just died is lost, and its death is dealt with on its own. */
function send(worker: Worker, message: ToChild): void {
  worker.send(message, () => {});
}
