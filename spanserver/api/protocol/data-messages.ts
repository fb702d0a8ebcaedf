/** The messages of `google.spanner.v1`, as far as the server reads or writes them. Times are in nanoseconds. */
import type { WireValue } from '../../schema/values/wire.js';
import type { PlanNode } from '../../sql/engine.js';
import type { RpcStatus } from '../errors.js';
import type { Json, JsonObject } from './codec.js';

export interface TypeMessage {
  readonly code: string;
  readonly arrayElementType?: TypeMessage | undefined;
  readonly structType?: StructType | undefined;
  readonly typeAnnotation?: string;
}

export interface StructType {
  readonly fields: readonly { readonly name: string; readonly type?: TypeMessage }[];
}

export type ListValue = readonly Json[];

export interface KeySetMessage {
  readonly keys: readonly ListValue[];
  readonly ranges: readonly Partial<Record<'startClosed' | 'startOpen' | 'endClosed' | 'endOpen', ListValue>>[];
  readonly all: boolean;
}

export interface WriteMessage {
  readonly table: string;
  readonly columns: readonly string[];
  readonly values: readonly ListValue[];
}

export interface MutationMessage
  extends Partial<Record<'insert' | 'update' | 'insertOrUpdate' | 'replace', WriteMessage>> {
  readonly delete?: { readonly table: string; readonly keySet?: KeySetMessage };
  readonly send?: object;
  readonly ack?: object;
}

export interface ReadOnlyOptions {
  readonly minReadTimestamp?: bigint;
  readonly maxStaleness?: bigint;
  readonly readTimestamp?: bigint;
  readonly exactStaleness?: bigint;
  readonly returnReadTimestamp?: boolean;
}

export interface TransactionOptions {
  readonly readWrite?: { readonly readLockMode: string; readonly multiplexedSessionPreviousTransactionId: Uint8Array };
  readonly partitionedDml?: object;
  readonly readOnly?: ReadOnlyOptions;
  readonly isolationLevel: string;
}

export interface TransactionSelector {
  readonly singleUse?: TransactionOptions;
  readonly id?: Uint8Array;
  readonly begin?: TransactionOptions;
}

export interface PrecommitToken {
  readonly precommitToken: Uint8Array;
  readonly seqNum: number;
}

export interface TransactionMessage {
  readonly id?: Uint8Array | undefined;
  readonly readTimestamp?: bigint | undefined;
  readonly precommitToken?: PrecommitToken | undefined;
}

export interface SessionMessage {
  readonly name: string;
  readonly labels?: Readonly<Record<string, string>>;
  readonly createTime?: bigint;
  readonly approximateLastUseTime?: bigint;
  readonly creatorRole?: string;
  readonly multiplexed?: boolean;
}

export interface SessionRequest {
  readonly session: string;
}

export interface SelectingRequest extends SessionRequest {
  readonly transaction?: TransactionSelector;
}

export interface ResumableRequest extends SelectingRequest {
  readonly resumeToken: Uint8Array;
  readonly partitionToken: Uint8Array;
}

export interface StatementMessage {
  readonly sql: string;
  readonly params?: JsonObject;
  readonly paramTypes: Readonly<Record<string, TypeMessage>>;
}

export interface ExecuteSqlRequest extends ResumableRequest, StatementMessage {
  readonly queryMode: string;
  readonly seqno: bigint;
}

export interface ExecuteBatchDmlRequest extends SelectingRequest {
  readonly statements: readonly StatementMessage[];
  readonly seqno: bigint;
}

export interface ReadMessage {
  readonly table: string;
  readonly index: string;
  readonly columns: readonly string[];
  readonly keySet?: KeySetMessage;
}

export interface ReadRequest extends ResumableRequest, ReadMessage {
  readonly limit: bigint;
  readonly lockHint: string;
}

export interface PartitionRequest extends SelectingRequest {
  readonly partitionOptions?: { readonly partitionSizeBytes: bigint; readonly maxPartitions: bigint };
}

export interface PartitionResponse {
  readonly partitions: readonly { readonly partitionToken: Uint8Array }[];
  readonly transaction: TransactionMessage | undefined;
}

export interface BeginTransactionRequest extends SessionRequest {
  readonly options?: TransactionOptions;
  readonly mutationKey?: MutationMessage;
}

export interface CommitRequest extends SessionRequest {
  readonly transactionId?: Uint8Array;
  readonly singleUseTransaction?: TransactionOptions;
  readonly mutations: readonly MutationMessage[];
  readonly returnCommitStats: boolean;
}

export interface CommitResponse {
  readonly commitTimestamp: bigint;
  readonly commitStats?: { readonly mutationCount: bigint } | undefined;
  readonly snapshotTimestamp?: bigint | undefined;
}

export interface RollbackRequest extends SessionRequest {
  readonly transactionId: Uint8Array;
}

export interface BatchWriteRequest extends SessionRequest {
  readonly mutationGroups: readonly { readonly mutations: readonly MutationMessage[] }[];
}

export interface BatchWriteResponse {
  readonly indexes: readonly number[];
  readonly status: RpcStatus;
  readonly commitTimestamp?: bigint;
}

export interface ResultSetMetadata {
  readonly rowType: StructType;
  readonly transaction?: TransactionMessage | undefined;
  readonly undeclaredParameters?: StructType | undefined;
}

export interface ResultSetStats {
  readonly queryPlan?: { readonly planNodes: readonly PlanNode[] } | undefined;
  readonly queryStats?: JsonObject | undefined;
  readonly rowCountExact?: bigint | undefined;
  readonly rowCountLowerBound?: bigint;
}

export interface ResultSet {
  readonly metadata?: ResultSetMetadata | undefined;
  readonly rows?: readonly (readonly WireValue[])[];
  readonly stats?: ResultSetStats | undefined;
  readonly precommitToken?: PrecommitToken | undefined;
}

export interface PartialResultSet extends Omit<ResultSet, 'rows'> {
  readonly values: readonly WireValue[];
  readonly chunkedValue?: boolean;
  readonly resumeToken?: Uint8Array | undefined;
  readonly last?: boolean;
}

export interface ExecuteBatchDmlResponse {
  readonly resultSets: readonly ResultSet[];
  readonly status: RpcStatus;
  readonly precommitToken?: PrecommitToken | undefined;
}
