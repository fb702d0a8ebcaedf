import type { Cancellation } from '../runtime/cancellation.js';
import type { Need } from '../security/roles.js';

export interface RouteRequest {
  /** The values of the path's `:name` parts. */
  readonly path: Readonly<Record<string, string>>;
  readonly query: URLSearchParams;
  /** Parsed JSON, not yet checked. Undefined if there was none. */
  readonly body: unknown;
  readonly cancellation: Cancellation;
}

/** One of Truespan's own routes on the HTTP port. */
export interface Route {
  /** Its name in metrics and logs, such as `Locate`. */
  readonly name: string;
  readonly verb: 'GET' | 'POST' | 'PUT' | 'DELETE';
  /** Such as `/truespan/v1/policies/:name`. */
  readonly path: string;
  /** What the caller must have on `resource`, or on the whole universe if there is none. */
  readonly needs: Exclude<Need, 'nothing'>;
  resource?(request: RouteRequest): string;
  /** 1 MiB, unless it says otherwise. */
  readonly maxBodyBytes?: number;
  /** The result is sent as JSON, and a StatusError as Google's error body. */
  handle(request: RouteRequest): unknown;
}
