/** The open pages. Each one's login is checked again before anything is sent to it. */
import type { WebSocket } from 'ws';
import { StatusError } from '../../spanserver/runtime/status.js';
import type { Principal } from '../../spanserver/security/roles.js';
import { type Diagnosis, diagnose } from './diagnosis.js';
import { type Inventory, takeInventory } from './inventory.js';
import { overviewFor } from './overview.js';
import { MAX_FILTER_LENGTH, type Overview } from './protocol.js';
import type { Audience, Sighting } from './watcher.js';

const MAX_VIEWERS = 100;
/** A page that is this far behind has gone, or will connect again. */
const MAX_UNSENT_BYTES = 2 * 1024 * 1024;
const CLOSE_CODES = { refused: 1008, busy: 1013 };

interface Viewer {
  readonly principal: Principal;
  filter: string;
}

export class Viewers implements Audience {
  private readonly sockets = new Map<WebSocket, Viewer>();
  private latest: { readonly inventory: Inventory; readonly diagnosis: Diagnosis } | undefined;

  get isWatching(): boolean {
    return this.sockets.size > 0;
  }

  add(socket: WebSocket, principal: Principal): void {
    if (this.sockets.size >= MAX_VIEWERS) {
      socket.close(CLOSE_CODES.busy, `The console already has ${MAX_VIEWERS} viewers.`);
      return;
    }
    const viewer = { principal, filter: '' };
    this.sockets.set(socket, viewer);
    socket.on('close', () => this.sockets.delete(socket));
    socket.on('message', (text) => {
      viewer.filter = text.toString().slice(0, MAX_FILTER_LENGTH);
    });
  }

  show(sighting: Sighting): void {
    for (const [socket, { principal, filter }] of this.sockets) {
      try {
        if (socket.bufferedAmount > MAX_UNSENT_BYTES) socket.terminate();
        else socket.send(JSON.stringify(this.overview(sighting, principal, filter)));
      } catch (error) {
        if (!(error instanceof StatusError)) throw error;
        socket.close(CLOSE_CODES.refused, 'The login is no longer good.');
      }
    }
  }

  overview(sighting: Sighting, principal: Principal, filter: string): Overview {
    principal.require('monitor');
    if (this.latest?.inventory.sighting !== sighting) {
      const inventory = takeInventory(sighting);
      this.latest = { inventory, diagnosis: diagnose(inventory) };
    }
    return overviewFor(principal, filter, this.latest.inventory, this.latest.diagnosis);
  }

  disconnect(): void {
    for (const socket of this.sockets.keys()) socket.terminate();
  }
}
