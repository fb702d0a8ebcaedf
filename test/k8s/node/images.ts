/** Images that test/k8s/tools/build-image.sh has unpacked. No other can be pulled. */
import { existsSync, readFileSync, realpathSync } from 'node:fs';
import { basename, join } from 'node:path';

export interface Image {
  readonly id: string;
  readonly root: string;
  readonly config: {
    readonly Entrypoint?: readonly string[];
    readonly Cmd?: readonly string[];
    readonly Env?: readonly string[];
    readonly User?: string;
    readonly WorkingDir?: string;
  };
}

export function findImage(stateFolder: string, name: string): Image | undefined {
  const link = join(stateFolder, 'images', encodeURIComponent(name).replaceAll('%3A', ':'));
  if (!existsSync(link)) return undefined;
  const folder = realpathSync(link);
  const { config } = JSON.parse(readFileSync(join(folder, 'config.json'), 'utf8'));
  return { id: `sha256:${basename(folder)}`, root: join(folder, 'root'), config };
}
