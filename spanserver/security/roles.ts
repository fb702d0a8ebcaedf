/** Roles, where they hold, and whether a caller's are enough. */
import { StatusError } from '../runtime/status.js';

export const ROLES = ['monitor', 'reader', 'writer', 'admin'] as const;
export type Role = (typeof ROLES)[number];

/** What a method or a route asks of its caller. */
export type Need = 'nothing' | 'login' | Role;

/** The scope that holds every resource, and the resource of whatever concerns no single one. */
export const UNIVERSE = '';

export interface Grant {
  readonly role: Role;
  /** The name of a database, an instance or a project, or `UNIVERSE`. */
  readonly scope: string;
}

const INCLUDES: Readonly<Record<Role, readonly Need[]>> = {
  monitor: ['monitor'],
  reader: ['reader'],
  writer: ['reader', 'writer'],
  admin: ROLES,
};
const MAX_SHOWN_RESOURCE_LENGTH = 500;

/** A caller who has logged in. */
export class Principal {
  constructor(
    readonly name: string,
    /** Asked at each check, so that a long-lived caller feels a revocation. */
    private readonly grants: () => readonly Grant[],
  ) {}

  static withRole(name: string, role: Role): Principal {
    const grants = [{ role, scope: UNIVERSE }];
    return new Principal(name, () => grants);
  }

  may(need: Need, resource = UNIVERSE): boolean {
    if (need === 'nothing' || need === 'login') return true;
    return this.grants().some(({ role, scope }) => INCLUDES[role].includes(need) && covers(scope, resource));
  }

  require(need: Need, resource = UNIVERSE): void {
    if (this.may(need, resource)) return;
    const where = resource.slice(0, MAX_SHOWN_RESOURCE_LENGTH).replace(/\/sessions\/[^/]*$/, '') || 'the universe';
    throw new StatusError('PERMISSION_DENIED', `${this.name} lacks the role ${need} on ${where}.`);
  }
}

function covers(scope: string, resource: string): boolean {
  return scope === UNIVERSE || resource === scope || resource.startsWith(`${scope}/`);
}

/** Nobody gets in where the code has not said who may. */
export function undeclaredNeed(what: string): StatusError {
  return new StatusError('PERMISSION_DENIED', `${what} does not declare the role that it needs, so it is closed.`);
}
