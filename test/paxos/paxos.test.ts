import { expect, test } from 'vitest';
import { Group } from './group.js';

const threeVoters = () => new Group(['voter', 'voter', 'voter']).run(6);

test('proposals go out together, and again before the first are answered', () => {
  const group = threeVoters();
  for (const batch of [['x', 'y'], ['z']]) {
    group.propose(...batch);
    group.leader.flush();
  }
  const toB = group.inFlight.filter(({ to }) => to.server === 'b');
  expect(toB.map(({ message }) => message.entries.length)).toEqual([2, 1]);
  expect(group.run(2).nodes.map(({ commands }) => commands.join(''))).toEqual(['xyz', 'xyz', 'xyz']);
});

test('a lone replica chooses nothing before its own fsync', () => {
  const group = new Group(['voter']).run(6);
  group.propose('x');
  group.leader.flush();
  expect(group.leader.commands).toEqual([]);
  group.leader.sync();
  expect(group.leader.commands).toEqual(['x']);
});

test('a voter that missed an entry fetches it from the witness, which never leads', () => {
  const group = new Group(['voter', 'voter', 'witness']).run(6);
  group.away.add('b');
  group.propose('x');
  group.settle();
  group.away.clear();
  group.away.add('a');
  group.run(30);
  expect(group.leader.member.server).toBe('b');
  expect(group.leader.commands).toEqual(['x']);
});

test("a successor's lease starts where the last one could have ended, even if its voters restarted", () => {
  const group = threeVoters();
  const { leaseEnd } = group.leader.paxos.leader;
  group.away.add('a');
  for (const server of 'bc') group.node(server).restart();
  expect(group.run(10).leader.paxos.leader.leaseStart).toBeGreaterThanOrEqual(leaseEnd);
});

test('a handover gives the successor the rest of the lease', () => {
  const group = threeVoters();
  group.leader.paxos.handOver('c', group.nowMicros);
  group.settle();
  expect(group.leader.member.server).toBe('c');
  expect(group.leader.paxos.leader.leaseStart).toBe(group.nowMicros);
});

test('a replica that was cut off does not unseat the leader when it returns', () => {
  const group = threeVoters();
  const { leader } = group.leader.paxos;
  group.away.add('c');
  for (let i = 0; i < 100; i++) {
    group.tick(group.nodes);
    group.settle();
  }
  group.away.clear();
  expect(group.run(30).leader.paxos.leader).toBe(leader);
});

test('neither a newcomer nor a read-only replica counts towards a quorum', () => {
  const group = new Group(['voter', 'voter', 'voter', 'read-only']).run(6);
  group.leader.paxos.leader.changeMembers({ kind: 'add', server: 'e', role: 'voter' });
  group.run(4).away.add('b').add('c');
  group.propose('x');
  group.run(4);
  expect(group.node('e').paxos.log.lastIndex).toBe(group.leader.paxos.log.lastIndex);
  expect(group.leader.commands).toEqual([]);
});

test('a member change that would be unsafe is refused with the reason', () => {
  const group = threeVoters();
  const { leader } = group.leader.paxos;
  group.away.add('c').add('d');
  group.run(10);
  expect(leader.objectionTo({ kind: 'remove', server: 'b' })).toBe('no caught-up quorum would be left');
  expect(leader.objectionTo({ kind: 'remove', server: 'a' })).toBe('the leader must hand over first');
  leader.changeMembers({ kind: 'add', server: 'd', role: 'voter' });
  expect(leader.objectionTo({ kind: 'remove', server: 'c' })).toBe('another change may be under way');
  group.run(2);
  expect(leader.objectionTo({ kind: 'promote', server: 'd' })).toBe('the replica has not caught up');
  expect(leader.objectionTo({ kind: 'remove', server: 'c' })).toBeUndefined();
});

test('a voter that missed a member change is still elected by the members that are left', () => {
  const group = new Group(['voter', 'voter', 'voter', 'witness']).run(6);
  group.away.add('c');
  group.leader.paxos.leader.changeMembers({ kind: 'remove', server: 'b' });
  group.settle();
  group.away.clear();
  group.away.add('a').add('b');
  expect(group.run(30).leader?.member.server).toBe('c');
});

test('a newcomer hears nothing until its place is chosen', () => {
  const group = threeVoters();
  group.away.add('b').add('c');
  group.leader.paxos.leader.changeMembers({ kind: 'add', server: 'd', role: 'witness' });
  expect(group.run(4).node('d')).toBeUndefined();
  group.away.clear();
  expect(group.run(6).node('d')).toBeDefined();
});

test('a leader whose disk hangs makes way', () => {
  const group = threeVoters();
  group.node('a').sync = () => {};
  expect(group.run(50).leader.member.server).not.toBe('a');
});

test('the log that a replica needs after its snapshot is kept until it has caught up', () => {
  const group = threeVoters();
  const { paxos } = group.leader;
  const writeAndTruncate = (command) => {
    group.propose(command);
    group.settle();
    paxos.noteDurablyApplied(paxos.chosen);
    group.run(2);
  };
  group.limits.laggingBytes = 1;
  group.away.add('c');
  writeAndTruncate('in the snapshot');
  const snapshotIndex = paxos.log.base.index;
  group.away.clear();
  group.run(2);
  writeAndTruncate('while it loads');
  group.away.add('c');
  paxos.leader.snapshotEnded(group.node('c').member, snapshotIndex);
  writeAndTruncate('before it answers');
  expect([snapshotIndex, paxos.log.base.index]).toEqual([2, 2]);
});

test('a voter that holds what the witness has dropped, and never heard that it was chosen, is still elected', () => {
  const group = new Group(['voter', 'voter', 'witness']).run(6);
  group.propose('x');
  group.settle();
  group.run(2).away.add('a');
  // As if it had been caught up by a snapshot.
  group.node('c').paxos.log.dropThrough(2);
  group.node('b').restart();
  expect(group.run(40).leader?.member.server).toBe('b');
});

test('a late request for a shorter lease does not shorten the vote that a successor waits out', () => {
  const group = threeVoters();
  group.tick();
  group.tick();
  const late = group.inFlight.filter(({ message }) => message.kind === 'accept');
  const { leaseEnd } = group.run(8).leader.paxos.leader;
  group.away.add('a');
  for (const sent of late) group.deliver(sent);
  expect(late).toHaveLength(2);
  expect(group.run(30).leader.paxos.leader.leaseStart).toBeGreaterThanOrEqual(leaseEnd);
});

function actAtRandom(group: Group, step: number) {
  const { random, inFlight } = group;
  const node = random.pick(group.nodes);
  const { leader } = node.paxos;
  const roll = random.next();
  const server = random.pick([...'abcde']);
  const change = {
    kind: random.pick(['add', 'promote', 'promote', 'remove']),
    server,
    role: random.pick(['voter', 'witness']),
  };
  const leaseHeld = leader && leader.leaseStart < group.nowMicros && group.nowMicros < leader.leaseEnd;
  if (roll < 0.55 && inFlight.length > 0) {
    const at = random.below(random.chance(0.9) ? Math.min(3, inFlight.length) : inFlight.length);
    const [sent] = random.chance(0.05) ? [inFlight[at]] : inFlight.splice(at, 1);
    if (!group.away.has(sent.to.server) && random.chance(0.95)) group.deliver(sent);
  } else if (roll < 0.8) node.sync();
  else if (roll < 0.86) group.tick(group.nodes);
  else if (roll < 0.864) node.restart();
  else if (roll < 0.868) group.away.delete(server) || (group.away.size < 2 && group.away.add(server));
  else if (roll < 0.92 && leader && !leader.changingMembers) leader.propose(Buffer.from(`${step}`));
  else if (roll < 0.99 && leaseHeld && !leader.objectionTo(change)) leader.changeMembers(change);
  else if (leaseHeld && server !== node.member.server && leader.canHandOverTo(server))
    node.paxos.handOver(server, group.nowMicros);
  node.flush();
}

test('whatever the order of messages, syncs and restarts, replicas choose alike and one lease is held at most', () => {
  let entries = 0;
  for (let seed = 1; seed <= 60; seed++) {
    const group = new Group(['voter', 'voter', 'voter'], seed);
    const chosen = [];
    for (let step = 0; step < 6000; step++) {
      actAtRandom(group, step);
      const holders = group.nodes.filter(
        ({ paxos: { leader } }) => leader?.leaseStart < group.nowMicros && group.nowMicros < leader.leaseEnd,
      );
      if (holders.length > 1) expect.fail(`Seed ${seed} has two leaseholders at step ${step}.`);
      for (const { paxos } of group.nodes) {
        for (let index = Math.max(1, paxos.chosen - 3); index <= paxos.chosen; index++) {
          chosen[index] ??= paxos.log.entryAt(index);
          if (chosen[index] !== paxos.log.entryAt(index)) expect.fail(`Seed ${seed} chose two entries at ${index}.`);
        }
      }
    }
    entries += chosen.length;
  }
  expect(entries).toBeGreaterThan(1000);
});
