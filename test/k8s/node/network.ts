/** A pod's network namespace, plugged into the bridge that test/k8s/cluster/control-plane.sh makes. */
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Pod } from './api.js';
import { runCommand } from './command.js';

export const GATEWAY = '10.77.0.1';
const BRIDGE = 'pods';
const CLUSTER_DOMAIN = 'cluster.local';

/** No address is used twice, so whatever remembers a pod by its address is found out. */
let lastHostNumber = 255;

export class PodNetwork {
  private readonly hostNumber = ++lastHostNumber;
  private readonly link = `pod${this.hostNumber}`;
  readonly address = `10.77.${this.hostNumber >> 8}.${this.hostNumber & 0xff}`;
  readonly namespaceFile: string;
  readonly hostname: string;

  constructor(
    private readonly pod: Pod,
    folder: string,
  ) {
    this.namespaceFile = join(folder, 'network');
    this.hostname = pod.spec.hostname ?? pod.metadata.name.slice(0, 63);
  }

  async connect(): Promise<void> {
    writeFileSync(this.namespaceFile, '');
    await runCommand('unshare', [`--net=${this.namespaceFile}`, 'true']);
    const outside = [
      `link add ${this.link} type veth peer name eth0 netns ${this.namespaceFile}`,
      `link set ${this.link} master ${BRIDGE} up`,
      // A Service may send a pod's connection back to that pod.
      `link set ${this.link} type bridge_slave hairpin on`,
    ];
    await runCommand('ip', ['-batch', '-'], outside);
    const inside = [
      'link set lo up',
      `address add ${this.address}/16 dev eth0`,
      'link set eth0 up',
      `route add default via ${GATEWAY}`,
    ];
    await runCommand('nsenter', [`--net=${this.namespaceFile}`, 'ip', '-batch', '-'], inside);
  }

  async disconnect(): Promise<void> {
    await runCommand('ip', ['link', 'delete', this.link]);
    await runCommand('umount', ['--lazy', this.namespaceFile]);
  }

  /** The files that resolve names in the pod, by their paths. */
  resolverFiles(): Map<string, string> {
    const { subdomain } = this.pod.spec;
    const namespaceDomain = `${this.pod.metadata.namespace}.svc.${CLUSTER_DOMAIN}`;
    const fullName = subdomain ? `${this.hostname}.${subdomain}.${namespaceDomain} ` : '';
    const search = `${namespaceDomain} svc.${CLUSTER_DOMAIN} ${CLUSTER_DOMAIN}`;
    return new Map([
      ['/etc/hostname', `${this.hostname}\n`],
      ['/etc/hosts', `127.0.0.1 localhost\n${this.address} ${fullName}${this.hostname}\n`],
      ['/etc/resolv.conf', `nameserver ${GATEWAY}\nsearch ${search}\noptions ndots:5\n`],
    ]);
  }
}
