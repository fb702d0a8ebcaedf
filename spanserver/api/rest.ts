/** Google's REST mapping of the API: which method a URL stands for, and the request that it spells. */
import { StatusError } from '../runtime/status.js';
import { quoted } from '../schema/values/errors.js';
import type { Endpoint } from './endpoints.js';
import { invalidJson, isJsonObject, type Json, type JsonObject } from './protocol/codec.js';
import type { Binding } from './protocol/descriptors.js';
import { camelCase } from './protocol/message-codec.js';

/** Every Google API takes these, and none changes what a request means. */
const SYSTEM_PARAMETERS = /^(\$.*|alt|prettyPrint|fields|key|quotaUser|access_token)$/;

interface RestRoute extends Binding {
  readonly endpoint: Endpoint;
  readonly pattern: RegExp;
}

export interface RestMatch {
  readonly endpoint: Endpoint;
  /** The request in JSON, from the path, the query and the body. */
  request(query: URLSearchParams, body: unknown): JsonObject;
}

export class RestRoutes {
  private readonly routes: readonly RestRoute[];

  constructor(endpoints: readonly Endpoint[]) {
    this.routes = endpoints.flatMap((endpoint) =>
      endpoint.method.bindings.map((binding) => ({ ...binding, endpoint, pattern: patternOf(binding.path) })),
    );
  }

  /** `path` has been unescaped. */
  match(verb: string, path: string): RestMatch {
    for (const route of this.routes) {
      const resource = route.verb === verb ? route.pattern.exec(path)?.[1] : undefined;
      if (resource === undefined) continue;
      return { endpoint: route.endpoint, request: (query, body) => requestOf(route, resource, query, body) };
    }
    throw noSuchRoute(verb, path);
  }
}

export function noSuchRoute(verb: string, path: string): StatusError {
  return new StatusError('NOT_FOUND', `There is no route for ${verb} ${quoted(path)}.`);
}

/** A colon starts a custom verb, except in a project's id, which may be `example.com:project`. */
function patternOf(template: string): RegExp {
  const source = template
    .replace(/\{.+=(.+)\}/, '($1)')
    .replace(/(projects\/)?\*/g, (_, project) => (project ? `${project}[^/]+` : '[^/:]+'));
  return new RegExp(`^${source}$`);
}

function requestOf(route: RestRoute, resource: string, query: URLSearchParams, body: unknown): JsonObject {
  let request: JsonObject = {};
  if (route.body && body !== undefined) {
    if (!isJsonObject(body)) throw invalidJson('the body', 'an object');
    request = route.body === '*' ? body : { [camelCase(route.body)]: body };
  }
  for (const [name, value] of query) {
    // No request has a field that is deeper, and can be given in the query.
    if (!SYSTEM_PARAMETERS.test(name)) request = withField(request, name.split('.', 3), value);
  }
  return withField(request, route.endpoint.resourcePath, resource);
}

function withField(json: Json | undefined, [name = '', ...rest]: readonly string[], value: string): JsonObject {
  const object = isJsonObject(json) ? json : {};
  return { ...object, [name]: rest.length === 0 ? value : withField(object[name], rest, value) };
}
