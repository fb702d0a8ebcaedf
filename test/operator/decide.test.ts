import { describe, expect, test } from 'vitest';
import { BOOTSTRAPPED_ANNOTATION, RETIRED_ANNOTATION } from '../../operator/universe/fleet.js';
import { universeStatusOf } from '../../operator/universe/status.js';
import { claimChanges, undersizedClaims, volumeFinding } from '../../operator/universe/volumes.js';
import { World } from './world.js';

const TWO_IN_A = { zones: [{ name: 'a', replicas: 2 }, { name: 'b' }, { name: 'c' }] };
const SERVERS = ['prod-a-0', 'prod-b-0', 'prod-c-0'];
const blocker = (reason) => ({ group: 1, reason, message: 'Group 1 objects.' });

test('a paused universe is left alone, whatever its spec says', () => {
  const world = new World(TWO_IN_A);
  expect(world.decide().state).toBe('settled');
  Object.assign(world.universe.spec, { paused: true, image: 'truespan:2' });
  world.scale('a', 1);
  expect(world.decide()).toMatchObject({ state: 'paused', reason: 'Paused' });
});

describe('the bootstrap', () => {
  test('waits for every server to start, and for none to be ready', () => {
    const world = new World();
    world.universe.status = {};
    for (const name of SERVERS) world.setPod(name, 'unready');
    world.setPod('prod-c-0', 'starting');
    expect(world.run()).toEqual([]);
    world.setPod('prod-c-0', 'unready');
    expect(world.run()).toEqual(['bootstrap prod']);
  });

  test('is not repeated for a Universe that is applied again over even one old volume', () => {
    const world = new World();
    world.universe.status = {};
    world.claim('prod-b-0').metadata.annotations[BOOTSTRAPPED_ANNOTATION] = 'true';
    expect(world.run()).toEqual([]);
  });

  test('is not held up by an unwanted server that never got a volume', () => {
    const world = new World(TWO_IN_A);
    world.universe.status = {};
    world.setPod('prod-a-1', 'starting');
    world.claim('prod-a-1').spec.volumeName = undefined;
    world.scale('a', 1);
    expect(world.run()).toEqual(['retire a', 'bootstrap prod']);
  });
});

describe('scaling', () => {
  test('hazard: no pod or volume goes before its server is drained and confirmed empty, and the volume is kept', () => {
    const world = new World(TWO_IN_A);
    world.scale('a', 1);
    expect(world.run()).toEqual(['drain prod-a-1']);
    world.empty.add('prod-a-1');
    world.answers = false;
    expect(world.run()).toEqual([]);
    world.answers = true;
    expect(world.run()).toEqual(['retire a']);
    expect(world.pod('prod-a-1')).toBeUndefined();
    expect(world.claim('prod-a-1')).toBeDefined();
    expect(world.decide().state).toBe('settled');
  });

  test('hazard: scaling in during a rolling restart still drains, and the restarts wait for it', () => {
    const world = new World(TWO_IN_A);
    world.universe.spec.image = 'truespan:2';
    expect(world.run()).toEqual(['adopt a', 'restart prod-a-1']);
    world.scale('a', 1);
    world.setPod('prod-a-1', 'ready');
    expect(world.run()).toEqual(['drain prod-a-1']);
    world.empty.add('prod-a-1');
    expect(world.run()).toEqual(['retire a', 'restart prod-a-0']);
  });

  test('hazard: scaling out during a scale-in first cancels the drain', () => {
    const world = new World(TWO_IN_A);
    world.scale('a', 1);
    world.run();
    world.scale('a', 3);
    expect(world.run()).toEqual(['cancel-drain prod-a-1', 'grow a']);
  });

  test("hazard: scaling out never starts a server from a removed member's volume", () => {
    const world = new World(TWO_IN_A);
    world.scale('a', 1);
    world.empty.add('prod-a-1');
    world.run();
    world.scale('a', 2);
    expect(world.run()).toEqual(['delete-claim data-prod-a-1', 'cancel-drain prod-a-1', 'grow a']);
    expect(world.claim('prod-a-1').metadata.annotations).toEqual({});
  });

  test('a retirement that was cut off after marking the volume is finished, even if the server is wanted again', () => {
    const world = new World(TWO_IN_A);
    world.claim('prod-a-1').metadata.annotations[RETIRED_ANNOTATION] = 'true';
    expect(world.fleet.states[0]).toMatchObject({ size: 1, reachableSize: 1 });
    expect(world.decide()).toMatchObject({ state: 'waiting', reason: 'ScalingOut' });
  });

  test('a StatefulSet that was shrunk or deleted by hand gets back every server that has data', () => {
    const world = new World(TWO_IN_A);
    world.scale('a', 1);
    world.statefulSetOf('a').spec.replicas = 0;
    expect(world.fleet.states[0].size).toBe(2);
    world.statefulSets = [];
    world.universe.spec.zones.pop();
    expect(world.fleet.states.map(({ size }) => size)).toEqual([2, 1, 1]);
  });

  test('all of a removed zone is drained before any of it stops', () => {
    const world = new World({ zones: [{ name: 'a' }, { name: 'b' }, { name: 'c' }, { name: 'd', replicas: 2 }] });
    world.universe.spec.zones.pop();
    world.empty = new Set(['prod-d-0', 'prod-d-1']);
    expect(world.run()).toEqual(['drain prod-d-0', 'drain prod-d-1', 'retire d', 'retire d', 'remove-zone prod-d']);
  });

  test('a drain with nowhere to go says why', () => {
    const world = new World();
    world.universe.spec.zones.pop();
    world.drains.set('prod-c-0', ['No server can take it.']);
    expect(world.decide()).toMatchObject({ reason: 'DrainBlocked', message: expect.stringContaining('No server can') });
  });

  test('a server that never started is let go without a drain', () => {
    const world = new World(TWO_IN_A);
    world.setPod('prod-a-1', 'starting');
    world.empty.add('prod-a-1');
    world.scale('a', 1);
    expect(world.run()).toEqual(['retire a']);
  });
});

describe('a rollout', () => {
  function rollingOut(spec?) {
    const world = new World(spec);
    world.universe.spec.image = 'truespan:2';
    return world;
  }

  test('restarts one server at a time', () => {
    const world = rollingOut();
    for (const zone of 'abc') {
      expect(world.run()).toEqual([`adopt ${zone}`, `restart prod-${zone}-0`]);
      world.setPod(`prod-${zone}-0`, 'ready');
    }
    expect(world.decide().state).toBe('settled');
  });

  test('hazard: it does not advance while a group is under-replicated, though every pod is ready', () => {
    const world = rollingOut();
    world.blockers = [blocker('NoCaughtUpQuorum')];
    expect(world.run()).toEqual(['adopt a']);
    expect(world.decide().reason).toBe('UnsafeToStop');
    world.blockers = [];
    world.voters.push('prod-d-0', 'prod-e-0');
    expect(world.decide().reason).toBe('UnderReplicated');
    world.answers = false;
    expect(world.decide().reason).toBe('Unreachable');
  });

  test('halts at a bad image, keeps it from other zones even when all pods die, and recovers when reverted', () => {
    const world = rollingOut();
    world.run();
    world.setPod('prod-a-0', 'unpullable');
    expect(world.decide()).toMatchObject({ state: 'blocked', reason: 'RolloutHalted' });
    world.setPod('prod-b-0', 'unpullable');
    world.setPod('prod-c-0', 'starting');
    expect(world.run()).toEqual([]);
    expect([...'abc'].map(world.imageOf)).toEqual(['truespan:2', 'truespan:1', 'truespan:1']);
    world.universe.spec.image = 'truespan:1';
    world.setPod('prod-c-0', 'unready');
    expect(world.run()).toEqual(['adopt a', 'restart prod-a-0']);
  });

  test('recovers from settings under which no pod can even be made, and keeps them from other zones', () => {
    const world = rollingOut();
    world.run();
    world.pods = [world.pod('prod-c-0')];
    expect(world.run()).toEqual([]);
    world.universe.spec.image = 'truespan:1';
    expect(world.run()).toEqual(['adopt a']);
  });

  test('repairs a universe none of whose pods could start', () => {
    const world = rollingOut();
    world.answers = false;
    for (const name of SERVERS) world.setPod(name, 'unpullable');
    expect(world.run()).toEqual(['adopt a', 'restart prod-a-0']);
    world.setPod('prod-a-0', 'unready');
    expect(world.run()).toEqual(['adopt b', 'restart prod-b-0', 'adopt c', 'restart prod-c-0']);
  });

  test('restarts a lone server, which no waiting would make safe', () => {
    const world = rollingOut({ zones: [{ name: 'a' }] });
    Object.assign(world, { voters: ['prod-a-0'], blockers: [blocker('TooFewVoters')] });
    expect(world.run()).toEqual(['adopt a', 'restart prod-a-0']);
  });

  test('hazard: upgrading the operator restarts no database, however it renders the pods', () => {
    const world = new World();
    for (const { spec } of world.statefulSets) spec.template.spec.containers[0].args = ['as an older operator had it'];
    expect(world.decide().state).toBe('settled');
    // This is on every running pod. If it changes, the next release restarts them all.
    expect(world.pod('prod-a-0').metadata.annotations).toEqual({ 'truespan.dev/revision': 'a5667ef5403f2f69' });
  });
});

describe('volumes', () => {
  test('hazard: a wiped disk at the same address is a new member, which blocks nothing once it is refilled', () => {
    const world = new World();
    world.voters[0] = 'prod-a-0.wiped';
    expect(world.run()).toEqual([]);
    expect(world.decide().reason).toBe('UnderReplicated');
    world.voters[0] = 'prod-a-0';
    expect(world.decide().state).toBe('settled');
  });

  test('hazard: losing two of three disks is reported as a lost quorum, and nothing is forced or founded anew', () => {
    const world = new World();
    world.voters = ['prod-a-0.wiped', 'prod-b-0.wiped', 'prod-c-0'];
    for (const name of SERVERS) world.setPod(name, 'unready');
    expect(world.run()).toEqual([]);
    const { conditions } = universeStatusOf(world.observation, world.decide(), {});
    expect(conditions.map(({ status, reason }) => `${status} ${reason}`)).toEqual(Array(3).fill('False QuorumLost'));
  });

  test('a deleted claim is let go only if its data is elsewhere too', () => {
    const world = new World();
    world.claim('prod-b-0').metadata.deletionTimestamp = 'now';
    world.blockers = [blocker('TooFewVoters')];
    expect(world.decide()).toMatchObject({ state: 'blocked', reason: 'UnsafeToStop' });
    world.blockers = [];
    expect(world.run()).toEqual(['restart prod-b-0']);
  });

  test('a claim that has lost its volume is deleted', () => {
    const world = new World();
    world.claim('prod-b-0').status.phase = 'Lost';
    world.setPod('prod-b-0', 'starting');
    expect(world.decide().step).toEqual({ kind: 'delete-claim', claim: world.claim('prod-b-0') });
  });

  test('hazard: a volume that cannot be expanded is reported, and later operations go on', () => {
    const world = new World();
    world.universe.spec.storage.size = '20Gi';
    expect(volumeFinding(undersizedClaims(world.fleet), [])).toMatchObject({ holds: false, reason: 'NotExpandable' });
    world.universe.spec.image = 'truespan:2';
    expect(world.run()).toEqual(['adopt a', 'restart prod-a-0']);
  });

  test('the Universe owns its claims only while it says that they go with it', () => {
    const world = new World();
    const claim = world.claim('prod-a-0');
    const ownersUnder = (whenDeleted) => {
      world.universe.spec.storage.whenDeleted = whenDeleted;
      Object.assign(claim.metadata, claimChanges(world.fleet, claim, undefined).metadata);
      expect(claimChanges(world.fleet, claim, '10240Mi')).toBeUndefined();
      return claim.metadata.ownerReferences.map(({ uid }) => uid);
    };
    expect(['Retain', 'Delete', 'Retain'].map(ownersUnder)).toEqual([[], ['uid-1'], []]);
  });
});
