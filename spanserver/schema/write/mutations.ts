import type { Table } from '../objects.js';
import type { KeySet } from '../rows/keys.js';
import type { WriteContext } from './context.js';
import { type PlannedWrite, RowWriter } from './row-writer.js';
import type { WriteRequest } from './write-request.js';

interface DeleteRequest {
  readonly kind: 'delete';
  readonly table: Table;
  readonly keySet: KeySet;
}

export type Mutation = WriteRequest | DeleteRequest;

/** Applies a commit's mutations in order, and returns Spanner's count of them. */
export async function applyMutations(context: WriteContext, mutations: readonly Mutation[]): Promise<number> {
  const writer = new RowWriter(context);
  const steps: (PlannedWrite | DeleteRequest)[] = [];
  for (const mutation of mutations) steps.push(mutation.kind === 'delete' ? mutation : await writer.plan(mutation));
  await writer.prefetch(steps.filter((step) => 'targets' in step));
  for (const step of steps) await ('targets' in step ? writer.apply(step) : writer.delete(step.table, step.keySet));
  await writer.finish();
  return writer.mutationCount;
}
