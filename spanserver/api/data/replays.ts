import { createHash } from 'node:crypto';
import { StatusError } from '../../runtime/status.js';
import { aborted } from '../../tablet/protocol.js';
import type { StatementMessage } from '../protocol/data-messages.js';
import { isFinalRefusal } from './schemas.js';

const MAX_DML_REQUESTS = 100_000;
/** A client repeats only what is in flight. */
const MAX_KEPT_ANSWERS = 100;

/**
 * The DML requests of one transaction by sequence number, so that one which is sent again runs once. That goes for one
 * that was refused too: a late copy might succeed, after the client has been told that it changed nothing.
 */
export class Replays<Result> {
  private readonly fingerprints = new Map<bigint, string>();
  /** Refused requests leave their sequence number free, so they are known by number and fingerprint. */
  private readonly refused = new Set<string>();
  private readonly answers = new Map<string, Result | StatusError>();

  /** Of the requests that have run. */
  get count(): number {
    return this.fingerprints.size;
  }

  async once(
    seqno: bigint,
    kind: string,
    statements: readonly StatementMessage[],
    run: () => Promise<Result>,
  ): Promise<Result> {
    const fingerprint = fingerprintOf(kind, statements);
    const request = `${seqno} ${fingerprint}`;
    const earlier = this.fingerprints.get(seqno);
    if (earlier === fingerprint || this.refused.has(request)) return this.answerAgain(request, seqno);
    if (earlier !== undefined) {
      throw new StatusError(
        'INVALID_ARGUMENT',
        `Previously received a different request with this seqno. seqno=${seqno}`,
      );
    }
    if (this.count + this.refused.size >= MAX_DML_REQUESTS) {
      throw new StatusError('INVALID_ARGUMENT', `A transaction may have at most ${MAX_DML_REQUESTS} DML requests.`);
    }
    try {
      const result = await run();
      this.fingerprints.set(seqno, fingerprint);
      this.keep(request, result);
      return result;
    } catch (error) {
      if (!isFinalRefusal(error)) throw error;
      this.refused.add(request);
      this.keep(request, error);
      throw error;
    }
  }

  private keep(request: string, answer: Result | StatusError): void {
    this.answers.set(request, answer);
    const [oldest = request] = this.answers.keys();
    if (this.answers.size > MAX_KEPT_ANSWERS) this.answers.delete(oldest);
  }

  private answerAgain(request: string, seqno: bigint): Result {
    const answer = this.answers.get(request) ?? aborted(`the result of its request ${seqno} is no longer known`);
    if (answer instanceof StatusError) throw answer;
    return answer;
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
