import { z } from 'zod';
import { keyedBy } from './fields.js';

const conditionSchema = z.object({
  type: z.string().describe('The fact that it is about.'),
  status: z.enum(['True', 'False', 'Unknown']).describe('Whether the fact holds.'),
  reason: z.string().describe('A stable code for why.'),
  message: z.string().describe('Why, in words.'),
  observedGeneration: z.int().describe('The generation of the spec that it is about.'),
  lastTransitionTime: z.string().meta({ format: 'date-time' }).describe('When its status last changed.'),
});

export const statusFields = {
  observedGeneration: z.int().optional().describe('The generation of the spec that the operator last saw.'),
  conditions: z.array(conditionSchema).meta(keyedBy('type')).optional().describe('What holds now, and why.'),
};

export type Condition = z.infer<typeof conditionSchema>;

export interface Explanation {
  readonly reason: string;
  readonly message: string;
}

export interface Finding extends Explanation {
  readonly holds: boolean;
}

interface Conditioned {
  readonly metadata: { readonly generation?: number };
  readonly status?: { readonly conditions?: readonly Condition[] };
}

/** The fields of `statusFields`. The same findings give the same result, however much later. */
export function conditionsOf({ metadata, status }: Conditioned, findings: Record<string, Finding>, nowMs: number) {
  const observedGeneration = metadata.generation ?? 0;
  const now = new Date(nowMs).toISOString().replace(/\.\d+Z$/, 'Z');
  const conditions = Object.entries(findings).map(([type, { holds, reason, message }]): Condition => {
    const value = holds ? 'True' : 'False';
    const unchanged = status?.conditions?.find((earlier) => earlier.type === type && earlier.status === value);
    const lastTransitionTime = unchanged?.lastTransitionTime ?? now;
    return { type, status: value, reason, message, observedGeneration, lastTransitionTime };
  });
  return { observedGeneration, conditions };
}

export function conditionIn({ status }: Pick<Conditioned, 'status'>, type: string): Condition | undefined {
  return status?.conditions?.find((condition) => condition.type === type);
}
