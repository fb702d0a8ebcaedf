import { readFileSync } from 'node:fs';

export const example = (name: string): string => readFileSync(`examples/${name}`, 'utf8');

export function manifest(kind: string, name: string, spec: object) {
  return { apiVersion: 'truespan.dev/v1alpha1', kind, metadata: { name }, spec };
}

export const conditionOf = (object, type = 'Ready') =>
  object.status?.conditions?.find((condition) => condition.type === type);

/** For `waitFor`: the condition has this reason, and is about the present spec. */
export function hasReason(reason: string, type = 'Ready') {
  return (object) => {
    const condition = conditionOf(object, type);
    return condition?.reason === reason && condition.observedGeneration === object.metadata.generation;
  };
}

export const mergePatch = (object: string, spec: object) => [
  'patch',
  object,
  '--type=merge',
  `--patch=${JSON.stringify({ spec })}`,
];
