/** Directory policies, as the root group keeps them. */
import { isDeepStrictEqual } from 'node:util';
import { StatusError } from '../runtime/status.js';
import { foldName } from '../schema/definition.js';
import { nextNumber, SystemTable } from '../transaction/system-table.js';
import type { Transactions } from '../transaction/transactions.js';
import { type Directory, type DirectorySpec, fullDatabaseName, type Placement } from './manifest.js';

/** Each has at least one Paxos group to itself. */
const MAX_POLICIES = 5000;

export interface Policy {
  readonly name: string;
  /** What its groups are reserved under. It lasts until the policy is deleted or aimed at other rows. */
  readonly id: number;
  /** Rises with every change, and is never the same for two policies. */
  readonly revision: number;
  readonly spec: DirectorySpec;
}

export const POLICIES = new SystemTable<Policy>('policies');

/** By group id: the placement that a policy's group keeps to. It is the policy's last one that could be met. */
export const GROUP_PLACEMENTS = new SystemTable<Placement>('group-placements');

export const databaseOfPolicy = ({ spec }: Policy): string => fullDatabaseName(spec.database);

function targetOf({ database, table, keyPrefix = [] }: DirectorySpec): string {
  const parts = keyPrefix.map((part) => (part === null ? null : String(part)));
  return JSON.stringify([fullDatabaseName(database), foldName(table), parts]);
}

/** Creates or changes a policy. Applying what is there already writes nothing. */
export async function applyPolicy(
  transactions: Transactions,
  { metadata: { name }, spec }: Directory,
): Promise<Policy> {
  const current = await POLICIES.get(transactions.snapshot(undefined), name);
  if (current && isDeepStrictEqual(current.spec, spec)) return current;
  const target = targetOf(spec);
  const { result } = await transactions.run(undefined, async (transaction) => {
    const policies = await POLICIES.list(transaction, '', { intent: 'update' });
    const holder = [...policies.values()].find((policy) => targetOf(policy.spec) === target);
    if (holder && holder.name !== name) {
      throw new StatusError('ALREADY_EXISTS', `Directory ${holder.name} already places exactly these rows.`);
    }
    if (!policies.has(name) && policies.size >= MAX_POLICIES) {
      throw new StatusError('RESOURCE_EXHAUSTED', `A universe can have at most ${MAX_POLICIES} Directories.`);
    }
    const revision = await nextNumber(transaction, 'policy-revisions');
    const policy = { name, id: holder?.id ?? revision, revision, spec };
    POLICIES.put(transaction, name, policy);
    return policy;
  });
  return result;
}

/** Its rows then fall to a policy with a shorter prefix, or else may go to any zone. */
export async function deletePolicy(transactions: Transactions, name: string): Promise<void> {
  await transactions.run(undefined, async (transaction) => {
    if (!(await POLICIES.get(transaction, name, { intent: 'update' }))) throw policyNotFound(name);
    POLICIES.delete(transaction, name);
  });
}

export function policyNotFound(name: string): StatusError {
  return new StatusError('NOT_FOUND', `Directory not found: ${name}`);
}
