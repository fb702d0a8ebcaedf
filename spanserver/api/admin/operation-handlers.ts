/** `google.longrunning.Operations`. */
import type { Call } from '../calls.js';
import type { Handlers } from '../endpoints.js';
import { parseOperationName } from '../names.js';
import { type ListRequest, pageOf } from '../paging.js';
import { NANOS_PER_MS } from '../protocol/time.js';
import type { Admin, NameRequest } from './admin.js';
import { OPERATION } from './operations.js';

const LONGEST_WAIT_MS = 60_000;

export function operationHandlers({ operations, instances, databases, backups }: Admin): Handlers {
  return {
    GetOperation: ({ name }: NameRequest, { cancellation }: Call) => operations.get(name, cancellation),

    WaitOperation({ name, timeout }: NameRequest & { timeout?: bigint }, { cancellation }: Call) {
      const askedMs = timeout === undefined ? LONGEST_WAIT_MS : Number(timeout / NANOS_PER_MS);
      return operations.wait(name, Math.min(askedMs, LONGEST_WAIT_MS), cancellation);
    },

    async ListOperations(request: ListRequest & NameRequest, { cancellation }: Call) {
      // Clients name either the resource or its collection of operations.
      const { parent } = parseOperationName(`${request.name.replace(/\/operations\/?$/, '')}/operations/any`);
      if (parent.includes('/databases/')) await databases.latest(parent, { cancellation });
      else if (parent.includes('/backups/')) await backups.get(parent, { cancellation });
      else await instances.get(parent, { cancellation });
      const items = () => operations.list(parent, cancellation);
      const { page, nextPageToken } = await pageOf(request, { parent, typeName: OPERATION, items });
      return { operations: page, nextPageToken };
    },

    async CancelOperation({ name }: NameRequest, { cancellation }: Call) {
      await operations.cancel(name, cancellation);
      return {};
    },

    async DeleteOperation({ name }: NameRequest, { cancellation }: Call) {
      await operations.delete(name, cancellation);
      return {};
    },
  };
}
