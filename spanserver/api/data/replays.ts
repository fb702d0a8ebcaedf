import { createHash } from 'node:crypto';
import { StatusError } from '../../runtime/status.js';
import { aborted } from '../../tablet/protocol.js';
import type { StatementMessage } from '../protocol/data-messages.js';

const MAX_DML_REQUESTS = 100_000;
/** A client repeats only what is in flight. */
const MAX_KEPT_RESULTS = 100;

/** The DML requests of one transaction by sequence number, so that one which is sent again runs once. */
export class Replays<Result> {
  private readonly fingerprints = new Map<bigint, string>();
  private readonly results = new Map<bigint, Result>();

  get count(): number {
    return this.fingerprints.size;
  }

  /** A refusal is not kept: it changed nothing. */
  async once(
    seqno: bigint,
    kind: string,
    statements: readonly StatementMessage[],
    run: () => Promise<Result>,
  ): Promise<Result> {
    const fingerprint = fingerprintOf(kind, statements);
    const earlier = this.fingerprints.get(seqno);
    if (earlier === fingerprint) return this.resultOf(seqno);
    if (earlier !== undefined) {
      throw new StatusError(
        'INVALID_ARGUMENT',
        `Previously received a different request with this seqno. seqno=${seqno}`,
      );
    }
    if (this.count >= MAX_DML_REQUESTS) {
      throw new StatusError('INVALID_ARGUMENT', `A transaction may have at most ${MAX_DML_REQUESTS} DML requests.`);
    }
    const result = await run();
    this.fingerprints.set(seqno, fingerprint);
    this.results.set(seqno, result);
    const [oldest = seqno] = this.results.keys();
    if (this.results.size > MAX_KEPT_RESULTS) this.results.delete(oldest);
    return result;
  }

  private resultOf(seqno: bigint): Result {
    const result = this.results.get(seqno);
    if (result === undefined) throw aborted(`the result of its request ${seqno} is no longer known`);
    return result;
  }
}

/** Protobuf maps come in any order. */
function fingerprintOf(kind: string, statements: readonly StatementMessage[]): string {
  const contents = statements.map(({ sql, params = {} }) => [
    sql,
    Object.entries(params).sort(([a], [b]) => (a < b ? -1 : 1)),
  ]);
  return createHash('sha256')
    .update(JSON.stringify([kind, contents]))
    .digest('base64');
}
