import { z } from 'zod';
import { API_VERSION, type Directory, directorySchema, labelsSchema } from '../../spanserver/policy/manifest.js';
import { StatusError } from '../../spanserver/runtime/status.js';
import { type Manifest, parseManifests } from '../files/manifests.js';
import { readTextFile } from '../files/text-file.js';

/** Without Kubernetes, a zone is whatever its servers say that they are in, and only its labels can be set. */
const zoneSchema = z.object({
  apiVersion: z.literal(API_VERSION),
  kind: z.literal('Zone'),
  metadata: z.object({ name: z.string().min(1).max(253), labels: labelsSchema.default({}) }),
});

const resourceSchema = z.discriminatedUnion('kind', [directorySchema, zoneSchema], 'must be Directory or Zone');

export interface Resources {
  readonly zones: readonly z.infer<typeof zoneSchema>[];
  /** Longest prefix first, so that no policy sends rows away that a later one in the same files would call back. */
  readonly directories: readonly Directory[];
}

/** Checks all the files before anything is done with any. */
export async function readResources(paths: readonly string[]): Promise<Resources> {
  const files = await Promise.all(paths.map(readTextFile));
  const resources = files.flatMap(parseManifests).map(parseResource);
  if (resources.length === 0) throw new StatusError('INVALID_ARGUMENT', `There is no manifest in ${paths.join(', ')}.`);
  const prefixLength = ({ spec }: Directory): number => spec.keyPrefix?.length ?? 0;
  return {
    zones: resources.filter((resource) => resource.kind === 'Zone'),
    directories: resources
      .filter((resource) => resource.kind === 'Directory')
      .sort((a, b) => prefixLength(b) - prefixLength(a)),
  };
}

function parseResource({ value, errorAt }: Manifest): z.infer<typeof resourceSchema> {
  const { data, error } = resourceSchema.safeParse(value);
  if (data) return data;
  const issue = error.issues.find(({ code }) => code === 'unrecognized_keys') ?? error.issues[0];
  if (issue?.code === 'unrecognized_keys') {
    const path = [...issue.path, ...issue.keys.slice(0, 1)];
    throw errorAt(path, `${path.join('.')}: there is no such field`);
  }
  throw errorAt(issue?.path ?? [], [issue?.path.join('.'), issue?.message].filter(Boolean).join(': '));
}

export const repeated = (value: string, earlier: readonly string[] = []): string[] => [...earlier, value];
