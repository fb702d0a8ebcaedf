/** The operator's process: watches, a queue of universes, leader election, and an HTTP port for probes and metrics. */
import { randomUUID } from 'node:crypto';
import { once, setMaxListeners } from 'node:events';
import { createServer, type Server } from 'node:http';
import { hostname } from 'node:os';
import { KubeConfig, Watch } from '@kubernetes/client-node';
import { explainListenFailure } from '../spanserver/process/listening.js';
import type { Logger } from '../spanserver/runtime/runtime.js';
import { StatusError } from '../spanserver/runtime/status.js';
import { Cluster } from './cluster.js';
import { ApiError, CONFLICT, hasStatusCode, KubernetesApi } from './kubernetes/api.js';
import { LeaderElection } from './kubernetes/leader-election.js';
import { addressOf } from './kubernetes/objects.js';
import { WorkQueue } from './kubernetes/work-queue.js';
import { OperatorMetrics } from './metrics.js';
import { reconcile } from './reconciler.js';
import { conditionIn } from './resources/conditions.js';

/** A pass mostly waits, at worst on a universe that does not answer, so many can run at once. */
const CONCURRENT_PASSES = 64;
const LEASE_NAME = 'truespan-operator';

export interface OperatorSettings {
  readonly defaultImage: string;
  /** Without it, all. */
  readonly watchNamespace?: string;
  readonly leaseNamespace?: string;
  readonly host: string;
  readonly httpPort: number;
}

function loadKubeConfig(): KubeConfig {
  const config = new KubeConfig();
  try {
    config.loadFromDefault();
  } catch (error) {
    // A parser's later lines quote the file, credentials and all.
    throw new StatusError('FAILED_PRECONDITION', `Cannot read the kubeconfig: ${String(error).split('\n')[0]}`);
  }
  // The library's last resort is a server on this host, without credentials.
  if (config.getCurrentCluster() && config.getCurrentContext() !== 'loaded-context') return config;
  throw new StatusError('FAILED_PRECONDITION', 'There is no cluster to look after. Run in a pod, or set KUBECONFIG.');
}

export class Operator {
  private readonly config = loadKubeConfig();
  private readonly metrics = new OperatorMetrics();
  private readonly stopping = new AbortController();
  private readonly queue: WorkQueue;
  private readonly cluster: Cluster;
  private readonly http: Server;
  private isSynced = false;
  private election: Promise<void> | undefined;

  constructor(
    private readonly settings: OperatorSettings,
    private readonly log: Logger,
  ) {
    const api = this.connect();
    const source = { api, watch: new Watch(this.config), namespace: settings.watchNamespace ?? '', log };
    this.queue = new WorkQueue(
      (key) => this.pass(key),
      (key, error) => this.noteFailure(key, error),
    );
    this.cluster = new Cluster(api, source, (key) => this.queue.add(key));
    this.http = createServer(async (request, response) => {
      const [statusCode, text] = await this.page(request.url);
      response.writeHead(statusCode, { 'content-type': this.metrics.registry.contentType }).end(text);
    });
    setMaxListeners(0, this.stopping.signal);
  }

  /** The process must end at `onDeposed`: another operator is about to take over. */
  async start(onDeposed: () => void): Promise<void> {
    const { host, httpPort: port, leaseNamespace } = this.settings;
    await once(this.http.listen(port, host), 'listening').catch((error: unknown) => {
      throw explainListenFailure(error, { host, port }, '--http-port');
    });
    const { signal } = this.stopping;
    const ownNamespace = this.config.getContextObject(this.config.getCurrentContext())?.namespace;
    const lease = { name: LEASE_NAME, namespace: leaseNamespace ?? ownNamespace ?? 'default' };
    // With connections of its own, a renewal never queues behind the passes' requests.
    const election = new LeaderElection(this.connect(), lease, `${hostname()}_${randomUUID()}`, this.log);
    void this.cluster.start(signal).then(() => {
      this.isSynced = true;
      this.log.info({ lease }, 'started, and waiting for the lease');
      this.election = election.run(signal, () => this.lead(), onDeposed);
    });
  }

  async stop(): Promise<void> {
    await this.queue.stop();
    this.stopping.abort();
    await this.election;
    this.http.close();
  }

  private connect(): KubernetesApi {
    return new KubernetesApi(this.config, (request) => this.metrics.requests.inc(request));
  }

  private lead(): void {
    this.log.info({}, 'leading');
    this.metrics.leader.set(1);
    this.queue.start(CONCURRENT_PASSES);
  }

  private async pass(key: string): Promise<number | undefined> {
    const { cluster, log, metrics } = this;
    const onStep = (step: string): void => metrics.steps.inc({ step });
    const endTimer = metrics.durations.startTimer();
    try {
      const againMs = await reconcile({ cluster, log, onStep, defaultImage: this.settings.defaultImage }, key);
      metrics.reconciles.inc({ result: 'success' });
      return againMs;
    } finally {
      endTimer();
      const { namespace, name } = addressOf(key);
      const labels = { universe_namespace: namespace, universe: name };
      const [universe] = cluster.list('Universe', key);
      if (universe) metrics.ready.set(labels, Number(conditionIn(universe, 'Ready')?.status === 'True'));
      else metrics.ready.remove(labels);
    }
  }

  private noteFailure(universe: string, error: unknown): void {
    const isConflict = hasStatusCode(error, CONFLICT);
    this.metrics.reconciles.inc({ result: isConflict ? 'conflict' : 'error' });
    const isBug = error instanceof Error && !(error instanceof StatusError || error instanceof ApiError);
    this.log[isConflict ? 'debug' : 'warn']({ universe, cause: isBug ? error.stack : String(error) }, 'a pass failed');
  }

  /** One that stands by is ready too, or a rolling update would never end. */
  private async page(path: string | undefined): Promise<[statusCode: number, text: string]> {
    if (path === '/healthz') return [200, 'ok\n'];
    if (path === '/readyz') return this.isSynced ? [200, 'ok\n'] : [503, 'The cluster has not been listed yet.\n'];
    if (path !== '/metrics') return [404, 'Not found.\n'];
    this.metrics.queueDepth.set(this.queue.depth);
    return [200, await this.metrics.registry.metrics()];
  }
}
