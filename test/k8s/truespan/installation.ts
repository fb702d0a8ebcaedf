/** The operator as users install it: from its chart, in a pod, with its own rights. */
import { IMAGES, kubectl } from '../cluster/cluster.js';
import { createNamespace, type Namespace } from '../cluster/namespace.js';

export const OPERATOR = 'truespan-operator';
export const CHART = 'charts/truespan-operator';
export const CRDS = ['universes', 'zones', 'directories'].map((plural) => `crd/${plural}.truespan.dev`);
export const PATIENCE_MS = 280_000;

export function imageValues(image: string): string[] {
  const [, repository, tag] = /^(.*):(.*)$/.exec(image);
  return [`--set=image.repository=${repository}`, `--set-string=image.tag=${tag}`];
}

export class Installation {
  private constructor(readonly home: Namespace) {}

  static async create() {
    const installation = new Installation(await createNamespace('operator'));
    await installation.upgrade(imageValues(IMAGES.current));
    return installation;
  }

  async upgrade(flags: string[], chart = CHART) {
    await this.home.helm(['upgrade', '--install', '--take-ownership', OPERATOR, chart, ...flags]);
    await this.home.kubectl(['rollout', 'status', `deployment/${OPERATOR}`, `--timeout=${PATIENCE_MS}ms`]);
  }

  async podName(): Promise<string> {
    const pods = await this.home.list('pods', `app.kubernetes.io/name=${OPERATOR}`);
    return pods.find(({ metadata }) => !metadata.deletionTimestamp).metadata.name;
  }

  /** Gives the sum of the series that match `pattern` after their `truespan_`. */
  async metrics() {
    const path = `/api/v1/namespaces/${this.home.name}/pods/${await this.podName()}:9050/proxy/metrics`;
    const lines = (await kubectl(['get', '--raw', path])).split('\n');
    return (pattern: string): number =>
      lines
        .filter((line) => line.match(`^truespan_${pattern}`))
        .reduce((total, line) => total + Number(line.split(' ').at(-1)), 0);
  }

  uninstall() {
    return this.home.helm(['uninstall', OPERATOR, '--ignore-not-found']);
  }

  async remove() {
    await this.uninstall();
    await kubectl(['delete', ...CRDS, '--ignore-not-found']);
  }
}
