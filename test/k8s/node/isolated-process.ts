/** One run of a container's command: in namespaces of its own, as its user, under a read-only root. */
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, mkdirSync, mkdtempSync, openSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import type { Readable } from 'node:stream';
import { fileURLToPath } from 'node:url';
import type { Invocation } from './environment.js';
import type { Image } from './images.js';
import type { PodNetwork } from './network.js';
import type { Mount } from './volumes.js';

const ISOLATE_SCRIPT = fileURLToPath(new URL('isolate.sh', import.meta.url));
const DEVICES = ['/dev/null', '/dev/zero', '/dev/random', '/dev/urandom'];

export interface Launch {
  readonly image: Image;
  readonly invocation: Invocation;
  readonly mounts: readonly Mount[];
  readonly network: PodNetwork;
  readonly podFolder: string;
  readonly logFile: string;
}

export interface IsolatedProcess {
  readonly exitCode: Promise<number>;
  signal(signal: NodeJS.Signals): void;
}

function writeWithParents(file: string, content: string): void {
  mkdirSync(dirname(file), { recursive: true });
  writeFileSync(file, content);
}

/** The root is the image under a layer of mount points and resolver files. With no upper layer, it cannot be written. */
function mountTable({ image, mounts, network }: Launch, layer: string, root: string): string {
  const devices = DEVICES.map((device) => ({ source: device, target: device, isReadOnly: false }));
  const parentsFirst = [...devices, ...mounts].sort((a, b) => a.target.length - b.target.length);
  for (const [path, content] of network.resolverFiles()) writeWithParents(join(layer, path), content);
  for (const { source, target } of parentsFirst) {
    if (statSync(source).isDirectory()) mkdirSync(join(layer, target), { recursive: true });
    else writeWithParents(join(layer, target), '');
  }
  const entries = [
    ['overlay', root, 'overlay', `ro,lowerdir=${layer}:${image.root}`],
    ['proc', join(root, 'proc'), 'proc', 'ro'],
    ...parentsFirst.map(({ source, target, isReadOnly }) => [
      source,
      join(root, target),
      'none',
      `bind,X-mount.mkdir,${isReadOnly ? 'ro' : 'rw'}`,
    ]),
  ];
  return entries.map((fields) => `${fields.map((field) => field.replaceAll(' ', '\\040')).join(' ')}\n`).join('');
}

/** Each program does one step and becomes the next. */
function commandLine({ invocation, network }: Launch, fstab: string, root: string): string[] {
  const { user, group, groups, assignments, workingFolder, command } = invocation;
  return [
    ['nsenter', `--net=${network.namespaceFile}`],
    ['unshare', '--mount', '--uts', '--ipc', '--pid'],
    [ISOLATE_SCRIPT, fstab, network.hostname],
    // The last step needs these two capabilities, and loses them as it leaves root.
    ['setpriv', '--no-new-privs', '--bounding-set=-all,+sys_chroot,+setuid', `--regid=${group}`, `--groups=${groups}`],
    ['env', '--ignore-environment', ...assignments],
    ['/usr/bin/unshare', `--root=${root}`, `--wd=${workingFolder}`, `--setuid=${user}`, '--', ...command],
  ].flat();
}

export async function startProcess(launch: Launch): Promise<IsolatedProcess> {
  const folder = mkdtempSync(join(launch.podFolder, 'run-'));
  const [root, fstab] = [join(folder, 'root'), join(folder, 'fstab')];
  mkdirSync(root);
  writeFileSync(fstab, mountTable(launch, join(folder, 'layer'), root));

  const log = openSync(launch.logFile, 'a');
  const child = spawn('setsid', commandLine(launch, fstab, root), { stdio: ['ignore', log, log, 'pipe'] });
  closeSync(log);
  const exitCode = once(child, 'exit').then(([code]) => Number(code ?? 128));
  const [report] = await once(child.stdio[3] as Readable, 'data');
  const pid = Number(String(report));
  return {
    exitCode,
    signal(signal) {
      try {
        if (child.exitCode === null) process.kill(pid, signal);
      } catch (error) {
        if ((error as NodeJS.ErrnoException).code !== 'ESRCH') throw error;
      }
    },
  };
}
