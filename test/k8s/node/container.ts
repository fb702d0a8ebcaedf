/** The life of one container: starting, probing, restarting and stopping it, and its status meanwhile. */
import type { V1Container, V1ContainerState, V1ContainerStatus, V1Probe } from '@kubernetes/client-node';
import { CannotStart } from './admission.js';
import { type IsolatedProcess, type Launch, startProcess } from './isolated-process.js';
import { pause, verdictsOf } from './probes.js';

const START_RETRY_SECONDS = 1;
/** A tenth of a kubelet's. */
const BACK_OFF = { firstSeconds: 1, maxSeconds: 30, resetAfterSeconds: 60 };

export interface ContainerHost {
  readonly address: string;
  readonly gracePeriodSeconds: number;
  prepare(container: V1Container): Promise<Launch>;
  log(message: string): void;
  statusChanged(): void;
}

export class Container {
  status: V1ContainerStatus;
  private readonly stopping = new AbortController();
  private current: { process: IsolatedProcess; ended: AbortSignal; isTerminating: boolean } | undefined;

  constructor(
    private readonly host: ContainerHost,
    private spec: V1Container,
    private readonly isInit: boolean,
  ) {
    const state = { waiting: { reason: 'ContainerCreating' } };
    this.status = { name: spec.name, image: spec.image ?? '', imageID: '', restartCount: 0, ready: false, state };
  }

  /** Resolves when the container will not run again, with whether its last run succeeded. */
  async run(restartPolicy = 'Always'): Promise<boolean> {
    const { signal } = this.stopping;
    let backOffSeconds = 0;
    for (let launch = await this.prepare(); launch; launch = await this.prepare()) {
      const startedAtMs = Date.now();
      const hasSucceeded = (await this.runOnce(launch)) === 0;
      const isDone = restartPolicy === 'Never' || (hasSucceeded && (this.isInit || restartPolicy === 'OnFailure'));
      if (isDone || signal.aborted) return hasSucceeded;

      if (Date.now() - startedAtMs > BACK_OFF.resetAfterSeconds * 1000) backOffSeconds = 0;
      const reason = backOffSeconds > 0 ? 'CrashLoopBackOff' : 'ContainerCreating';
      this.setStatus({ lastState: this.status.state, state: { waiting: { reason } } });
      await pause(backOffSeconds, signal);
      backOffSeconds = Math.min(backOffSeconds * 2 || BACK_OFF.firstSeconds, BACK_OFF.maxSeconds);
    }
    return false;
  }

  /** The image is the one thing about a container that can change. */
  follow(spec: V1Container): void {
    if (spec.image === this.spec.image) return;
    this.spec = spec;
    void this.terminate(this.host.gracePeriodSeconds);
  }

  /** May be called again with a shorter period. */
  stop(gracePeriodSeconds: number): void {
    this.stopping.abort();
    void this.terminate(gracePeriodSeconds);
  }

  /** Waits for the image and for all that the spec refers to. Gives undefined if the container is stopped first. */
  private async prepare(): Promise<Launch | undefined> {
    const { signal } = this.stopping;
    while (!signal.aborted) {
      try {
        const launch = await this.host.prepare(this.spec);
        return signal.aborted ? undefined : launch;
      } catch (error) {
        if (!(error instanceof CannotStart)) throw error;
        const isRepeat = this.status.state?.waiting?.message === error.message;
        if (!isRepeat) this.host.log(`${this.spec.name} cannot start: ${error.message}`);
        const reason = isRepeat && error.reason === 'ErrImagePull' ? 'ImagePullBackOff' : error.reason;
        this.setStatus({ state: { waiting: { reason, message: error.message } } });
        await pause(START_RETRY_SECONDS, signal);
      }
    }
    return undefined;
  }

  private async runOnce(launch: Launch): Promise<number> {
    this.host.log(`${this.spec.name} starts`);
    const [startedAt, ended] = [new Date(), new AbortController()];
    const process = await startProcess(launch);
    this.current = { process, ended: ended.signal, isTerminating: false };
    if (this.stopping.signal.aborted) process.signal('SIGKILL');
    const restartCount = this.status.restartCount + (this.status.lastState ? 1 : 0);
    this.setStatus({ state: { running: { startedAt } }, started: false, imageID: launch.image.id, restartCount });
    if (!this.isInit) void this.probe(ended.signal);

    const exitCode = await process.exitCode;
    ended.abort();
    this.current = undefined;
    this.host.log(`${this.spec.name} exited with ${exitCode}`);
    const reason = exitCode === 0 ? 'Completed' : 'Error';
    const state: V1ContainerState = { terminated: { exitCode, reason, startedAt, finishedAt: new Date() } };
    this.setStatus({ state, started: false, ready: this.isInit && exitCode === 0 });
    return exitCode;
  }

  private async probe(ended: AbortSignal): Promise<void> {
    const { startupProbe, readinessProbe, livenessProbe } = this.spec;
    const verdicts = (probe: V1Probe) => verdictsOf(this.host.address, this.spec, probe, ended);
    if (startupProbe) {
      const { done, value: hasStarted } = await verdicts(startupProbe).next();
      if (done) return;
      if (!hasStarted) return this.failProbe('startup', startupProbe);
    }
    this.setStatus({ started: true, ready: !readinessProbe });

    const followReadiness = async (probe: V1Probe) => {
      for await (const ready of verdicts(probe)) this.setStatus({ ready });
    };
    const followLiveness = async (probe: V1Probe) => {
      for await (const isAlive of verdicts(probe)) if (!isAlive) return this.failProbe('liveness', probe);
    };
    await Promise.all([
      readinessProbe && followReadiness(readinessProbe),
      livenessProbe && followLiveness(livenessProbe),
    ]);
  }

  private async failProbe(kind: string, probe: V1Probe): Promise<void> {
    if (this.stopping.signal.aborted) return;
    this.host.log(`${this.spec.name} failed its ${kind} probe`);
    await this.terminate(probe.terminationGracePeriodSeconds ?? this.host.gracePeriodSeconds);
  }

  private async terminate(gracePeriodSeconds: number): Promise<void> {
    const { current } = this;
    if (!current) return;
    const signalAfter = async (seconds: number, signal: NodeJS.Signals) => {
      if (!(await pause(seconds, current.ended))) return;
      this.host.log(`${this.spec.name} gets ${signal}`);
      current.process.signal(signal);
    };
    const preStopSeconds = this.spec.lifecycle?.preStop?.sleep?.seconds ?? 0;
    if (!current.isTerminating && gracePeriodSeconds > 0) void signalAfter(preStopSeconds, 'SIGTERM');
    current.isTerminating = true;
    await signalAfter(gracePeriodSeconds, 'SIGKILL');
  }

  private setStatus(change: Partial<V1ContainerStatus>): void {
    this.status = { ...this.status, image: this.spec.image ?? '', ...change };
    this.host.statusChanged();
  }
}
