import type { Span } from '../location/span-map.js';
import { treePrefix } from '../storage/key-encoding.js';
import type { NewTrees } from '../transaction/catalog.js';
import type { ReadWriteTransaction } from '../transaction/read-write-transaction.js';
import { lockActiveGroups } from '../transaction/spans.js';
import { claimOf, regionsOf, schemaOf } from './claims.js';
import { databaseOfPolicy, POLICIES } from './policies.js';

/**
 * The parts of new trees that are born in their policies' groups, inside the schema change that adds them. A policy
 * that has no group yet has promised nothing, and its keys are moved once it has one.
 */
export async function reserveSpans(transaction: ReadWriteTransaction, added: NewTrees): Promise<Span[]> {
  const all = await POLICIES.list(transaction, '', { intent: 'check' });
  const policies = [...all.values()].filter((policy) => databaseOfPolicy(policy) === added.name);
  if (policies.length === 0) return [];
  const schema = schemaOf(added);
  const groups = new Map((await lockActiveGroups(transaction)).map(({ policy, id }) => [policy, id]));
  const trees = added.trees.map((tree) => treePrefix(added.database, tree));
  const regions = regionsOf(policies.map(({ id, spec }) => ({ id, claim: claimOf(spec, schema) })));
  return regions.flatMap(({ start, end, policy }) => {
    const group = groups.get(policy);
    return group !== undefined && trees.some((tree) => start.startsWith(tree)) ? { start, end, group } : [];
  });
}
