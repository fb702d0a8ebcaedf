/** The admin routes of users and tokens. docs/security.md lists them. */
import { z } from 'zod';
import type { GatewayNode } from '../gateway-node.js';
import { parseInput } from '../policy/manifest.js';
import { AccountAdmin } from '../security/account-admin.js';
import { NAME_PATTERN, NAME_RULE } from '../security/identity.js';
import { ROLES, UNIVERSE } from '../security/roles.js';
import type { Route, RouteRequest } from './route.js';

const MAX_TOKEN_SECONDS = 366 * 24 * 3600;
const MS_PER_SECOND = 1000;
const SCOPE = /^(projects\/[\w.:-]{1,128}(\/instances\/[\w.:-]{1,128}(\/databases\/[\w.:-]{1,128})?)?)?$/;

const nameSchema = z.string().regex(NAME_PATTERN, `must be ${NAME_RULE}`);
const grantSchema = z
  .strictObject({
    role: z.enum(ROLES),
    scope: z.string().regex(SCOPE, 'must be the name of a database, an instance or a project, or empty'),
  })
  .refine(({ role, scope }) => role !== 'monitor' || scope === UNIVERSE, 'monitor is a role on the whole universe');
const tokenSchema = z.strictObject({ user: nameSchema, lifetimeSeconds: z.int().min(1).max(MAX_TOKEN_SECONDS) });
const tokenIdSchema = z.string().regex(/^[\da-f]{16}$/, 'must be 16 hexadecimal digits');

const userIn = ({ path }: RouteRequest): string => parseInput(nameSchema, path.name, 'name');
const grantIn = ({ body }: RouteRequest) => parseInput(grantSchema, body, 'grant');

export function accountRoutes(node: GatewayNode): Route[] {
  const admin = new AccountAdmin(node);
  const routes: [name: string, verb: Route['verb'], path: string, handle: Route['handle']][] = [
    ['ListUsers', 'GET', 'users', async () => ({ users: await admin.users() })],
    ['GrantRole', 'POST', 'users/:name/grant', (request) => admin.grant(userIn(request), grantIn(request))],
    ['RevokeRole', 'POST', 'users/:name/revoke', (request) => admin.revoke(userIn(request), grantIn(request))],
    ['DeleteUser', 'DELETE', 'users/:name', (request) => admin.deleteUser(userIn(request))],
    ['ListTokens', 'GET', 'tokens', async () => ({ tokens: await admin.tokens() })],
    ['CreateToken', 'POST', 'tokens', ({ body }) => createToken(admin, body)],
    ['RevokeToken', 'DELETE', 'tokens/:id', ({ path }) => admin.revokeToken(parseInput(tokenIdSchema, path.id, 'id'))],
  ];
  return routes.map(([name, verb, path, handle]) => ({
    name,
    verb,
    path: `/truespan/v1/${path}`,
    needs: 'admin',
    handle,
  }));
}

function createToken(admin: AccountAdmin, body: unknown) {
  const { user, lifetimeSeconds } = parseInput(tokenSchema, body, 'token');
  return admin.createToken(user, lifetimeSeconds * MS_PER_SECOND);
}
