import type { Databases } from '../schema/databases.js';
import type { Spanserver } from '../spanserver.js';
import type { Handlers } from './endpoints.js';

export class Services {
  readonly handlers: Handlers = {};
  readonly busy = false;

  constructor(
    readonly server: Spanserver,
    readonly databases: Databases,
  ) {}

  start(): void {}

  stop(): void {}
}
