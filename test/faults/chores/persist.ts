import type { HttpClient } from '../../../spanserver/process/http-client.js';
import { STATUS_CODES } from '../../../spanserver/runtime/status.js';
import { eventually, type Universe } from '../universe/universe.js';
import { isExcused } from '../workloads/client.js';

/** What a server says when its strong read has missed a change of schema that was just acknowledged. */
const MISSED_CHANGE = /(Operation|Database) not found|does not have a secondary index/;

/** With clocks outside their bound, strong reads promise nothing, and that includes a server's own. */
export const isExcusedByClocks = ({ trustClocks }: Universe, error: Error) =>
  !trustClocks && MISSED_CHANGE.test(error.message);

/** Makes a request that can be repeated, of one server after another, until it succeeds. */
export function persist(universe: Universe, what: string, request: (http: HttpClient) => Promise<unknown>) {
  return eventually(what, () =>
    request(universe.nextServer().http).then(
      () => true,
      (error) => {
        if (isExcused({ code: STATUS_CODES[error.code] }) || isExcusedByClocks(universe, error)) return false;
        throw new Error(`Could not get ${what}.`, { cause: error });
      },
    ),
  );
}
