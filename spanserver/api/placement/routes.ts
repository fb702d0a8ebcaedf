/** The admin routes of placement. docs/placement.md lists them. */
import { z } from 'zod';
import { PlacementAdmin } from '../../policy/admin.js';
import { locate } from '../../policy/locate.js';
import { directorySchema, fullDatabaseName, keyValuesSchema, labelsSchema, parseInput } from '../../policy/manifest.js';
import type { DrainTarget } from '../../policy/topology.js';
import { StatusError } from '../../runtime/status.js';
import type { Spanserver } from '../../spanserver.js';
import type { Route, RouteRequest } from '../route.js';

const nameSchema = z.string().min(1).max(253);
const zoneSchema = z.strictObject({ labels: labelsSchema });

function route(
  name: string,
  verb: Route['verb'],
  path: string,
  handle: (request: RouteRequest) => Promise<unknown>,
): Route {
  return {
    name,
    verb,
    path: `/truespan/v1/${path}`,
    needs: verb === 'GET' ? 'monitor' : 'admin',
    handle: (request) => request.cancellation.race(handle(request)),
  };
}

const nameIn = ({ path }: RouteRequest): string => parseInput(nameSchema, path.name, 'name');

export function placementRoutes(server: Spanserver): Route[] {
  const admin = new PlacementAdmin(server);
  return [
    {
      ...route('Locate', 'GET', 'locate', async ({ query }) =>
        locate(server, required(query, 'database'), required(query, 'table'), keyIn(query)),
      ),
      needs: 'reader',
      resource: ({ query }) => fullDatabaseName(required(query, 'database')),
    },
    route('ListDirectories', 'GET', 'directories', async () => ({ directories: await admin.directories() })),
    route('GetDirectory', 'GET', 'directories/:name', async (request) => admin.directory(nameIn(request))),
    route('ApplyDirectory', 'PUT', 'directories/:name', async (request) => {
      const directory = parseInput(directorySchema, request.body, 'Directory');
      if (directory.metadata.name === nameIn(request)) return admin.apply(directory);
      throw new StatusError('INVALID_ARGUMENT', 'metadata.name is not the name in the path.');
    }),
    route('DeleteDirectory', 'DELETE', 'directories/:name', async (request) => admin.delete(nameIn(request))),
    route('ListZones', 'GET', 'zones', async () => ({ zones: await admin.zones() })),
    route('LabelZone', 'PUT', 'zones/:name', async (request) =>
      admin.label(nameIn(request), Object.entries(parseInput(zoneSchema, request.body, 'zone').labels)),
    ),
    route('CanStopServer', 'GET', 'servers/:name/can-stop', async (request) => admin.canStop(nameIn(request))),
    ...drainRoutes(admin, 'server', 'Server'),
    ...drainRoutes(admin, 'zone', 'Zone'),
    route('ListDrains', 'GET', 'drains', async () => ({ drains: await admin.drains() })),
    route('GetPlan', 'GET', 'plan', () => admin.plan()),
    route('ListMoves', 'GET', 'moves', () => admin.moves()),
  ];
}

function drainRoutes(admin: PlacementAdmin, kind: DrainTarget['kind'], noun: string): Route[] {
  const target = (request: RouteRequest): DrainTarget => ({ kind, name: nameIn(request) });
  const path = `${kind}s/:name`;
  return [
    route(`Is${noun}Empty`, 'GET', `${path}/empty`, async (request) => admin.emptiness(target(request))),
    route(`Drain${noun}`, 'PUT', `${path}/drain`, async (request) => admin.drain(target(request))),
    route(`Get${noun}Drain`, 'GET', `${path}/drain`, async (request) => admin.drainProgress(target(request))),
    route(`Cancel${noun}Drain`, 'DELETE', `${path}/drain`, async (request) => admin.cancelDrain(target(request))),
  ];
}

function required(query: URLSearchParams, parameter: string): string {
  const value = query.get(parameter);
  if (!value) throw new StatusError('INVALID_ARGUMENT', `The ${parameter} parameter is required.`);
  return value;
}

function keyIn(query: URLSearchParams): z.infer<typeof keyValuesSchema> {
  let key: unknown;
  try {
    key = JSON.parse(query.get('key') ?? '[]');
  } catch {
    throw new StatusError(
      'INVALID_ARGUMENT',
      'The key must be a JSON list of its columns\' values, such as [7] or ["eu", 7].',
    );
  }
  return parseInput(keyValuesSchema, key, 'key');
}
