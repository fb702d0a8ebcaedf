import { StatusError } from '../../runtime/status.js';
import type { Instances } from '../admin/instances.js';
import type { Call } from '../calls.js';
import type { Handlers } from '../endpoints.js';
import { parseDatabaseName } from '../names.js';
import { type ListRequest, pageOf } from '../paging.js';
import type { Sessions, SessionTemplate } from './sessions.js';

/** Clients ask again for the rest. */
const MAX_SESSIONS_PER_BATCH = 100;

interface CreateRequest {
  readonly database: string;
  readonly session?: SessionTemplate;
}

interface BatchCreateRequest {
  readonly database: string;
  readonly sessionTemplate?: SessionTemplate;
  readonly sessionCount: number;
}

export function sessionHandlers(sessions: Sessions, instances: Instances): Handlers {
  return {
    CreateSession: ({ database, session = {} }: CreateRequest, { cancellation }: Call) =>
      instances.inDatabase(database, cancellation, async () => {
        if (session.multiplexed) return sessions.createMultiplexed(database, session, cancellation);
        const [created = {}] = await sessions.createPlain(database, session, 1, cancellation);
        return created;
      }),

    async BatchCreateSessions(
      { database, sessionTemplate = {}, sessionCount }: BatchCreateRequest,
      { cancellation }: Call,
    ) {
      if (sessionCount < 1) throw new StatusError('INVALID_ARGUMENT', 'session_count must be at least 1.');
      if (sessionTemplate.multiplexed) {
        throw new StatusError('INVALID_ARGUMENT', 'A multiplexed session can only be made by CreateSession.');
      }
      const count = Math.min(sessionCount, MAX_SESSIONS_PER_BATCH);
      const create = () => sessions.createPlain(database, sessionTemplate, count, cancellation);
      return { session: await instances.inDatabase(database, cancellation, create) };
    },

    GetSession: ({ name }: { name: string }, { cancellation }: Call) => sessions.get(name, cancellation),

    async ListSessions(request: ListRequest & { database: string }, { cancellation }: Call) {
      const { database } = request;
      parseDatabaseName(database);
      const { page, nextPageToken } = await pageOf(request, {
        parent: database,
        typeName: 'google.spanner.v1.Session',
        items: (after) => sessions.list(database, after, cancellation),
      });
      return { sessions: page, nextPageToken };
    },

    async DeleteSession({ name }: { name: string }, { cancellation }: Call) {
      await sessions.delete(name, cancellation);
      return {};
    },
  };
}
