/**
 * Counts a service account's writes on a cluster whose audit log may be out of reach. An admission policy objects
 * to each write without refusing it, and the API server counts the objections in its metrics.
 */
import { randomBytes } from 'node:crypto';
import { expect, onTestFinished } from 'vitest';
import { kubectl } from './cluster.js';

const API_VERSION = 'admissionregistration.k8s.io/v1';

function policyAgainst(name: string, subject: string): object[] {
  const anything = { apiGroups: ['*'], apiVersions: ['*'], operations: ['*'], resources: ['*/*'] };
  const spec = {
    matchConstraints: {
      resourceRules: [anything],
      excludeResourceRules: [{ ...anything, apiGroups: ['coordination.k8s.io'] }],
    },
    matchConditions: [{ name: 'subject', expression: subject }],
    validations: [{ expression: 'false' }],
    failurePolicy: 'Ignore',
  };
  const binding = { policyName: name, validationActions: ['Audit'] };
  return [
    { apiVersion: API_VERSION, kind: 'ValidatingAdmissionPolicy', metadata: { name }, spec },
    { apiVersion: API_VERSION, kind: 'ValidatingAdmissionPolicyBinding', metadata: { name }, spec: binding },
  ];
}

async function objectionsBy(policy: string): Promise<number> {
  const metrics = await kubectl(['get', '--raw', '/metrics']);
  return metrics
    .split('\n')
    .filter((line) => line.startsWith('apiserver_validating_admission_policy_check_total{'))
    .filter((line) => line.includes(`policy="${policy}"`))
    .reduce((total, line) => total + Number(line.split(' ').at(-1)), 0);
}

/**
 * Returns a function that tells how many writes the account has made since, until the test ends. A write that
 * changes nothing counts. Leases, which leader election renews all the time, do not.
 */
export async function countWrites(namespace: string, serviceAccount: string): Promise<() => Promise<number>> {
  const name = `count-writes-${randomBytes(3).toString('hex')}`;
  const isAccount = `request.userInfo.username == 'system:serviceaccount:${namespace}:${serviceAccount}'`;
  const policy = policyAgainst(name, `${isAccount} || (has(request.name) && request.name == '${name}')`);
  await kubectl(['create', '--filename=-'], policy);
  onTestFinished(async () => {
    await kubectl(['delete', '--filename=-'], policy);
  });

  // A policy takes a moment to apply. Zero means something only once a trial write has been counted.
  const countTrialWrite = async () => {
    await kubectl(['create', 'configmap', name, '--namespace', namespace, '--dry-run=server']);
    return objectionsBy(name);
  };
  await expect.poll(countTrialWrite).toBeGreaterThan(0);
  const before = await objectionsBy(name);
  return async () => (await objectionsBy(name)) - before;
}
