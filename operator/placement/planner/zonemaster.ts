/** The paper's zonemaster: it picks the server inside a zone that the placement driver has chosen. */
import type { ServerId } from '../../../spanserver/paxos/configuration.js';
import { isLasting, isOpen, type ServerView } from './view.js';

export class Zonemaster {
  private readonly open: ServerView[];
  private sorted = false;
  /** Some server is neither dead nor draining, though it may be down for now. */
  readonly lasting: boolean;
  /** Some server is not draining, though it may be dead: the zone is still meant to be part of the universe. */
  readonly wanted: boolean;

  constructor(
    readonly zone: string,
    servers: readonly ServerView[],
    private readonly loadOf: (server: ServerId) => number,
  ) {
    this.open = servers.filter(isOpen);
    this.lasting = servers.some(isLasting);
    this.wanted = servers.some(({ draining }) => !draining);
  }

  get openServers(): number {
    return this.open.length;
  }

  loadChanged(): void {
    this.sorted = false;
  }

  /** The open server with the least load, of those that are `eligible`. */
  lightest(eligible: (server: ServerView) => boolean = () => true): ServerView | undefined {
    if (!this.sorted) this.open.sort((a, b) => this.loadOf(a.id) - this.loadOf(b.id) || (a.id < b.id ? -1 : 1));
    this.sorted = true;
    return this.open.find(eligible);
  }
}
