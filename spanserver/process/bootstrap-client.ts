/** Creates a universe out of servers that are running with empty stores. */
import { type BootstrapPlan, planBootstrap } from '../bootstrap.js';
import type { ServerId } from '../paxos/configuration.js';
import { StatusError } from '../runtime/status.js';
import type { HttpClient } from './http-client.js';

export const BOOTSTRAP_PATH = '/truespan/v1/bootstrap';

/** What a store remembers of how its universe began. */
export interface Past {
  readonly id: ServerId;
  readonly everHeldReplica: boolean;
  readonly plan?: BootstrapPlan;
}

export interface FoundingReport extends Past {
  readonly universe: string;
  readonly name: string;
  readonly zone: string;
  /** Whether some other server that this one can reach has had a plan or a replica. */
  readonly peersHaveData: boolean;
}

export interface BootstrapResult {
  /** `finished` completes a bootstrap that was interrupted. `exists` changed nothing. */
  readonly outcome: 'created' | 'finished' | 'exists';
  readonly universe: string;
  readonly servers: readonly FoundingReport[];
}

type Candidate = FoundingReport & { readonly client: Pick<HttpClient, 'get' | 'post'> };

/**
 * Safe to repeat and to interrupt: it makes a plan only if none of the servers, and none that they can reach, has had a
 * plan or a replica. It fails unless all of them answer, because the silent one may be the one with the data.
 */
export async function bootstrapUniverse(clients: readonly Candidate['client'][]): Promise<BootstrapResult> {
  const servers = await survey(clients);
  const universe = soleUniverse(servers);
  const begun = servers.find(({ plan }) => plan)?.plan;
  const hasData = servers.some(({ everHeldReplica, peersHaveData }) => everHeldReplica || peersHaveData);
  const plan = begun ?? (hasData ? undefined : planBootstrap(servers));
  const founders = new Set(plan?.groups.flatMap((group) => group.servers));
  const waiting = servers.filter((server) => founders.has(server.id) && !server.plan);
  // One at a time and in a fixed order, so that of two racing plans the loser stops at its first server.
  for (const { client } of waiting) if (plan) await client.post(BOOTSTRAP_PATH, plan);
  const changed = begun ? 'finished' : 'created';
  const reports = servers.map(({ client: _, ...report }) => report);
  return { outcome: waiting.length > 0 ? changed : 'exists', universe, servers: reports };
}

/** Sorted by id, and with each store once however many of its addresses were given. */
async function survey(clients: readonly Candidate['client'][]): Promise<Candidate[]> {
  const answers = await Promise.all(
    clients.map(async (client) => ({ ...(await client.get<FoundingReport>(BOOTSTRAP_PATH)), client })),
  );
  return [...new Map(answers.map((answer) => [answer.id, answer])).values()].sort((a, b) => (a.id < b.id ? -1 : 1));
}

function soleUniverse([first, ...others]: readonly Candidate[]): string {
  if (!first) throw new StatusError('INVALID_ARGUMENT', 'A universe needs at least one server.');
  const stranger = others.find(({ universe }) => universe !== first.universe);
  if (!stranger) return first.universe;
  throw new StatusError(
    'FAILED_PRECONDITION',
    `Server ${first.name} belongs to universe ${first.universe}, but ${stranger.name} to ${stranger.universe}. Name the servers of one.`,
  );
}
