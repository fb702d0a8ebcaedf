/** Commits that are a whole transaction: a single-use Commit, and each group of a BatchWrite. */
import type { Timestamp } from '../../../timemaster/timestamp.js';
import type { Cancellation } from '../../runtime/cancellation.js';
import { StatusError } from '../../runtime/status.js';
import type { Spanserver } from '../../spanserver.js';
import type { Committed } from '../../transaction/transactions.js';
import { OK, rpcStatus } from '../errors.js';
import type {
  BatchWriteRequest,
  BatchWriteResponse,
  CommitRequest,
  CommitResponse,
  MutationMessage,
} from '../protocol/data-messages.js';
import { nanosOf } from '../protocol/time.js';
import { writeMutations } from './mutations.js';
import type { Schemas, SchemaView } from './schemas.js';

const GROUPS_AT_ONCE = 32;

export function commitResponse(request: CommitRequest, timestamp: Timestamp, mutationCount: number): CommitResponse {
  const commitStats = request.returnCommitStats ? { mutationCount: BigInt(mutationCount) } : undefined;
  return { commitTimestamp: nanosOf(timestamp), commitStats };
}

export class Commits {
  constructor(
    private readonly server: Spanserver,
    private readonly schemas: Schemas,
  ) {}

  async singleUse(database: string, request: CommitRequest, cancellation: Cancellation): Promise<CommitResponse> {
    if (!request.singleUseTransaction?.readWrite) {
      throw new StatusError(
        'INVALID_ARGUMENT',
        'Commit needs a transaction_id, or a read-write single_use_transaction.',
      );
    }
    const { result, timestamp } = await this.write({ database, cancellation }, request.mutations);
    return commitResponse(request, timestamp, result);
  }

  async *batchWrite(
    database: string,
    { mutationGroups }: BatchWriteRequest,
    cancellation: Cancellation,
  ): AsyncGenerator<BatchWriteResponse> {
    if (mutationGroups.length === 0 || mutationGroups.some(({ mutations }) => mutations.length === 0)) {
      throw new StatusError('INVALID_ARGUMENT', 'BatchWrite needs mutation groups, and each of them a mutation.');
    }
    const view = { database, cancellation };
    await this.schemas.cached(view);
    for (let first = 0; first < mutationGroups.length; first += GROUPS_AT_ONCE) {
      const groups = mutationGroups.slice(first, first + GROUPS_AT_ONCE);
      yield* await Promise.all(groups.map(({ mutations }, i) => this.writeGroup(view, mutations, first + i)));
    }
  }

  private async writeGroup(
    view: SchemaView,
    mutations: readonly MutationMessage[],
    index: number,
  ): Promise<BatchWriteResponse> {
    try {
      const { timestamp } = await this.write(view, mutations);
      return { indexes: [index], status: OK, commitTimestamp: nanosOf(timestamp) };
    } catch (error) {
      if (!(error instanceof StatusError)) throw error;
      return { indexes: [index], status: rpcStatus(error) };
    }
  }

  /** Always serializable: with no reads of the client's, a weaker isolation would only abort more. */
  private write(view: SchemaView, mutations: readonly MutationMessage[]): Promise<Committed<number>> {
    const { cancellation } = view;
    return this.schemas.retrying(view, (database) =>
      this.server.transactions
        .run(database.version, (writer) => writeMutations(database, writer, mutations, cancellation), { cancellation })
        .catch((error: unknown) => this.schemas.rethrow(view, database, error)),
    );
  }
}
