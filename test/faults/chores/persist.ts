import type { HttpClient } from '../../../spanserver/process/http-client.js';
import { STATUS_CODES } from '../../../spanserver/runtime/status.js';
import { eventually, type Universe } from '../universe/universe.js';
import { isExcused } from '../workloads/client.js';

/** Makes a request that can be repeated, of one server after another, until it succeeds. */
export function persist(universe: Universe, what: string, request: (http: HttpClient) => Promise<unknown>) {
  return eventually(what, () =>
    request(universe.nextServer().http).then(
      () => true,
      (error) => {
        if (!isExcused({ code: STATUS_CODES[error.code] })) throw new Error(`Could not get ${what}.`, { cause: error });
      },
    ),
  );
}
