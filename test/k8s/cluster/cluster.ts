/** The cluster under test: the throwaway one with its stand-in node, or whichever KUBECONFIG names. */
import { execFile } from 'node:child_process';

const MAX_OUTPUT_BYTES = 64 * 1024 * 1024;

const image = process.env.TRUESPAN_IMAGE;
if (!image) throw new Error('TRUESPAN_IMAGE is not set. Run the suites with `npm run test:k8s`.');

/** The built image, the same under a second tag, and a tag that cannot be pulled. */
export const IMAGES = { current: image, next: `${image}-next`, missing: `${image}-missing` };

/** The throwaway cluster's folder. Any other cluster has none. */
export const STAND_IN_FOLDER = process.env.TRUESPAN_K8S_STATE;

/** YAML text, or objects. */
export type Manifests = string | object | readonly object[];

/** Resolves with the output, or rejects with what the program complained of. */
function run(program: string, args: readonly string[], input = ''): Promise<string> {
  return new Promise((resolve, reject) => {
    const child = execFile(program, args, { maxBuffer: MAX_OUTPUT_BYTES }, (error, output) =>
      error ? reject(new Error(`${error.message}${output}`)) : resolve(output),
    );
    // A program that exits without reading its input says why through its status.
    child.stdin?.on('error', () => {}).end(input);
  });
}

export function kubectl(args: readonly string[], input: Manifests = []): Promise<string> {
  const documents = [input]
    .flat()
    .map((manifest) => (typeof manifest === 'string' ? manifest : JSON.stringify(manifest)));
  return run('kubectl', args, documents.join('\n'));
}

export function helm(args: readonly string[]): Promise<string> {
  return run('helm', args);
}

export async function list(kind: string, ...flags: string[]) {
  return JSON.parse(await kubectl(['get', kind, '--output=json', ...flags])).items;
}
