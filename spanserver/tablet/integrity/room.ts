/**
 * What a group does about servers whose disks are nearly full. While a quorum has room, the short ones sit out as if
 * they were down. Otherwise all take part, so that reads and deletes go on, and the leader admits no new data. The root
 * group is small and everything depends on it, so it is exempt.
 */
import { type Configuration, canLead, type GroupId, hasQuorum, type ServerId } from '../../paxos/configuration.js';
import { StatusError } from '../../runtime/status.js';
import { ROOT_GROUP } from '../commands.js';

export class Room {
  /** `short` is kept up to date by gossip. It is only a hint: nothing but disk space rests on it. */
  constructor(
    private readonly self: ServerId,
    private readonly short: ReadonlySet<ServerId>,
    private readonly isAlive: (server: ServerId) => boolean,
  ) {}

  get isShort(): boolean {
    return this.short.size > 0 && this.short.has(this.self);
  }

  isAt(server: ServerId): boolean {
    return !this.short.has(server) && this.isAlive(server);
  }

  sitsOut(group: GroupId, configuration: Configuration): boolean {
    return this.isShort && group !== ROOT_GROUP && this.isAtQuorum(configuration);
  }

  /** For a leader that is about to log new rows. */
  requireForWrites(group: GroupId, configuration: Configuration): void {
    if (this.short.size === 0 || (!this.isShort && this.isAtQuorum(configuration))) return;
    this.requireAt(group, configuration.members);
  }

  requireAt(group: GroupId, receivers: readonly { readonly server: ServerId }[]): void {
    const short = receivers.map(({ server }) => server).filter((server) => this.short.has(server));
    if (short.length === 0 || group === ROOT_GROUP) return;
    const subject = short.length === 1 ? `server ${short[0]} is` : `servers ${short.join(', ')} are`;
    throw new StatusError(
      'RESOURCE_EXHAUSTED',
      `Writes are refused: ${subject} short of disk space. Reads and deletes still work.`,
    );
  }

  private isAtQuorum(configuration: Configuration): boolean {
    return (
      hasQuorum(configuration, ({ server }) => this.isAt(server)) &&
      configuration.members.some((member) => canLead(member) && this.isAt(member.server))
    );
  }
}
