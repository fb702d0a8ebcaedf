/** A pod's volumes, each a folder that its containers mount. */
import { chmodSync, existsSync, mkdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import type { V1Container, V1Volume } from '@kubernetes/client-node';
import { CannotStart, unsupported } from './admission.js';
import type { Api, Pod } from './api.js';
import { runCommand } from './command.js';
import { asProjected, Projection } from './projection.js';

export interface Mount {
  readonly source: string;
  readonly target: string;
  readonly isReadOnly: boolean;
}

export class PodVolumes {
  private readonly folders = new Map<string, Promise<string>>();
  private readonly projections = new Map<string, Projection>();

  constructor(
    private readonly api: Api,
    private readonly podFolder: string,
  ) {}

  /** Sets up whichever of the container's volumes are not there yet. */
  async mountsOf(pod: Pod, container: V1Container): Promise<Mount[]> {
    const mounts: Mount[] = [];
    for (const { name, mountPath, subPath = '', readOnly = false } of container.volumeMounts ?? []) {
      const folder = await this.folderOf(pod, name);
      const source = join(folder, subPath);
      if (!existsSync(source)) {
        mkdirSync(source, { recursive: true });
        chmodSync(source, statSync(folder).mode);
      }
      mounts.push({ source, target: mountPath, isReadOnly: readOnly || this.projections.has(name) });
    }
    return mounts;
  }

  /** A volume whose source has gone keeps the files that it has. */
  async refresh(pod: Pod): Promise<void> {
    for (const projection of this.projections.values()) {
      await projection.refresh(pod).catch((error) => {
        if (!(error instanceof CannotStart)) throw error;
      });
    }
  }

  private folderOf(pod: Pod, name: string): Promise<string> {
    const volume = pod.spec.volumes?.find((candidate) => candidate.name === name) ?? { name };
    const folder = this.folders.get(name) ?? this.setUp(pod, volume);
    this.folders.set(name, folder);
    folder.catch(() => this.folders.delete(name));
    return folder;
  }

  private async setUp(pod: Pod, volume: V1Volume): Promise<string> {
    const claimName = volume.persistentVolumeClaim?.claimName;
    const folder = claimName ? this.claimedFolder(pod, claimName) : join(this.podFolder, 'volumes', volume.name);
    mkdirSync(folder, { recursive: true });

    const projected = asProjected(volume);
    if (projected) {
      const projection = new Projection(this.api, projected, folder);
      await projection.refresh(pod);
      this.projections.set(volume.name, projection);
      return folder;
    }
    if (volume.emptyDir) chmodSync(folder, 0o777);
    else if (!claimName) throw unsupported(`the type of volume ${volume.name}`);
    const fsGroup = pod.spec.securityContext?.fsGroup;
    if (fsGroup !== undefined) await shareWithGroup(folder, fsGroup);
    return folder;
  }

  private claimedFolder(pod: Pod, claimName: string): string {
    const volumeName = this.api.claims.get(claimName, pod.metadata.namespace)?.spec.volumeName;
    const path = volumeName && this.api.volumes.get(volumeName)?.spec.local?.path;
    if (!path) throw new CannotStart(`the claim ${claimName} is not bound`, 'ContainerCreating');
    // A hand-made local volume is a host path by another name.
    if (!path.startsWith(join(this.podFolder, '../../volumes/')))
      throw unsupported('volumes that it did not provision');
    return path;
  }
}

async function shareWithGroup(folder: string, group: number): Promise<void> {
  try {
    await runCommand('chgrp', ['--recursive', '--no-dereference', String(group), folder]);
    await runCommand('chmod', ['--recursive', 'g+rwX', folder]);
    await runCommand('chmod', ['g+s', folder]);
  } catch (error) {
    // The volume's last user may still be removing files.
    throw new CannotStart(`applying fsGroup failed: ${error}`, 'ContainerCreating');
  }
}
