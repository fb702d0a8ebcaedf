/** Fields that several custom resources share, and the way to attach what only the API server checks. */
import { z } from 'zod';

export interface CelRule {
  readonly rule: string;
  readonly message: string;
  /** The field to blame, when it is below the one that has the rule. */
  readonly fieldPath?: string;
}

export const rules = (...list: CelRule[]) => ({ 'x-kubernetes-validations': list });
export const keyedBy = (key: string) => ({ 'x-kubernetes-list-type': 'map', 'x-kubernetes-list-map-keys': [key] });

/** For the object that has the field. A rule on the field itself would let it be added or removed. */
export function immutable(field: string, why: string): CelRule {
  const rule = `has(self.${field}) ? has(oldSelf.${field}) && self.${field} == oldSelf.${field} : !has(oldSelf.${field})`;
  return { rule, message: `${field} cannot be changed: ${why}`, fieldPath: `.${field}` };
}

/** A universe's name, a zone's name and a revision hash must fit in one label value of 63 characters. */
export const MAX_NAME_LENGTH = 25;
export const NAME_PATTERN = '^[a-z]([-a-z0-9]*[a-z0-9])?$';
export const NAME_ADVICE = `at most ${MAX_NAME_LENGTH} lower-case letters, digits and "-", starting with a letter`;

export const shortName = z.string().max(MAX_NAME_LENGTH).regex(new RegExp(NAME_PATTERN));
export const objectName = z.string().min(1).max(253);
export const textMap = z.record(z.string(), z.string());

const QUANTITY = /^\d+(\.\d+)?(m|k|[MGTPE]|[KMGTPE]i)?$/;
const amounts = z.record(z.string(), z.union([z.int(), z.string().regex(QUANTITY)]));

export const resourcesSchema = z.object({
  requests: amounts.optional().describe('What the scheduler sets aside, such as cpu: 500m.'),
  limits: amounts.optional().describe('The most that it may use, such as memory: 4Gi.'),
});

export const tolerationsSchema = z
  .array(
    z.object({
      key: z.string().optional(),
      operator: z.enum(['Equal', 'Exists']).optional(),
      value: z.string().optional(),
      effect: z.enum(['NoSchedule', 'PreferNoSchedule', 'NoExecute']).optional(),
      tolerationSeconds: z.int32().optional(),
    }),
  )
  .max(64);

export const volumeSize = z
  .string()
  .max(16)
  .regex(/^[1-9]\d*(\.\d+)?[MGTP]i?$/)
  .meta(
    rules({ rule: '!quantity(self).isLessThan(quantity(oldSelf))', message: 'a volume can grow, but cannot shrink' }),
  );

export const storageClassName = objectName.optional();
export const STORAGE_CLASS_IS_FIXED = immutable('storageClassName', 'add a zone with the new class, then remove this');

/** A Universe sets these for all its spanservers, and a Zone for its own. */
export const podFields = {
  resources: resourcesSchema.optional().describe("Each spanserver's CPU and memory."),
  nodeSelector: textMap.optional().describe('Labels that a node must have.'),
  tolerations: tolerationsSchema.optional().describe('Taints that the pods tolerate.'),
  podLabels: textMap.optional().describe('Further labels for the pods.'),
  podAnnotations: textMap.optional().describe('Annotations for the pods. Change one to restart them safely.'),
  priorityClassName: objectName.optional().describe("The pods' PriorityClass."),
};

export type Resources = z.infer<typeof resourcesSchema>;
