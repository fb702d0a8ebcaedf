/** A server's name and its store's random id, so that an emptied disk is a different server. */
export type ServerId = string;
export type GroupId = number;
/** Never reused within a group. */
export type ReplicaId = number;

/** A witness votes and keeps the log, but holds no rows and never leads. */
export type Role = 'voter' | 'read-only' | 'witness';

export interface Address {
  readonly replica: ReplicaId;
  readonly server: ServerId;
}

export interface Member extends Address {
  readonly role: Role;
  /** Still catching up, and so in no quorum. */
  readonly joining: boolean;
}

export interface Configuration {
  readonly members: readonly Member[];
  readonly nextReplica: ReplicaId;
}

export type MemberChange =
  | { readonly kind: 'add'; readonly server: ServerId; readonly role: Role }
  | { readonly kind: 'promote'; readonly server: ServerId }
  | { readonly kind: 'set-role'; readonly server: ServerId; readonly role: Exclude<Role, 'witness'> }
  | { readonly kind: 'remove'; readonly server: ServerId };

export function foundingConfiguration(founders: readonly { server: ServerId; role: Role }[]): Configuration {
  const members = founders.map(({ server, role }, i) => ({ replica: i + 1, server, role, joining: false }));
  return { members, nextReplica: members.length + 1 };
}

export function votes(member: Member): boolean {
  return !member.joining && member.role !== 'read-only';
}

export function canLead(member: Member | undefined): boolean {
  return member?.role === 'voter' && !member.joining;
}

export function memberOf(configuration: Configuration, replica: ReplicaId): Member | undefined {
  return configuration.members.find((member) => member.replica === replica);
}

export function memberOn(configuration: Configuration, server: ServerId): Member | undefined {
  return configuration.members.find((member) => member.server === server);
}

export function sameMembers(a: readonly Member[], b: readonly Member[]): boolean {
  const same = ({ replica, role, joining }: Member, other: Member | undefined): boolean =>
    replica === other?.replica && role === other.role && joining === other.joining;
  return a.length === b.length && a.every((member, i) => same(member, b[i]));
}

/** The highest value that a majority of the voters have reached. */
export function quorumValue(configuration: Configuration, reached: (member: Member) => number): number {
  let highest = 0;
  for (const candidate of configuration.members) {
    const value = votes(candidate) ? reached(candidate) : 0;
    if (value > highest && hasQuorum(configuration, (member) => reached(member) >= value)) highest = value;
  }
  return highest;
}

export function hasQuorum(configuration: Configuration, agrees: (member: Member) => boolean): boolean {
  let margin = 0;
  for (const member of configuration.members) if (votes(member)) margin += agrees(member) ? 1 : -1;
  return margin > 0;
}

/** One change alters at most one vote, so a majority before it and one after it always share a voter. */
export function applyChange(configuration: Configuration, change: MemberChange): Configuration {
  const { members, nextReplica } = configuration;
  const update = (fields: Partial<Member>): Configuration => ({
    members: members.map((member) => (member.server === change.server ? { ...member, ...fields } : member)),
    nextReplica,
  });
  switch (change.kind) {
    case 'add': {
      const newcomer = { replica: nextReplica, server: change.server, role: change.role, joining: true };
      return { members: [...members, newcomer], nextReplica: nextReplica + 1 };
    }
    case 'promote':
      return update({ joining: false });
    case 'set-role':
      return update({ role: change.role });
    case 'remove':
      return { members: members.filter(({ server }) => server !== change.server), nextReplica };
  }
}
