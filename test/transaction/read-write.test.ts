import { expect, test, vi } from 'vitest';
import { Cancellation } from '../../spanserver/runtime/cancellation.js';
import { StatusError } from '../../spanserver/runtime/status.js';
import { COMMIT_TIMESTAMP, decodeKey, encodeKeyPart, treePrefix } from '../../spanserver/storage/key-encoding.js';
import { prefixRange } from '../../spanserver/storage/key-range.js';
import { notServing } from '../../spanserver/tablet/protocol.js';
import { DATABASE } from '../simulation/client.js';
import { ABORTED, holdApplier, outcomes, scene } from './scene.js';

test('a commit in one group is one log entry, acknowledged only once its timestamp has passed', () =>
  scene(
    async ({ universe, groups, leaderOf, put }) => {
      const { log } = leaderOf(1).server.replicas.get(groups[1]).paxos;
      const [entries, before] = [log.lastIndex, universe.trueMicros];
      const transaction = leaderOf(1).server.transactions.begin(await leaderOf(1).server.catalog.cached(DATABASE));
      transaction.write({ key: treePrefix(1, 1) + encodeKeyPart(1n), value: Buffer.of(1) });
      const timestamp = await transaction.commit();
      expect(log.lastIndex).toBe(entries + 1);
      expect(timestamp).toBeGreaterThan(before);
      expect(timestamp).toBeLessThan(universe.trueMicros - 50_000);
      expect(await put(2, 1, 'later')).toBeGreaterThan(timestamp);
    },
    { epsilonMicros: 50_000 },
  ));

test('a transaction sees its own writes, and a failed statement takes its own back', () =>
  scene(async ({ begin, put }) => {
    for (const row of [1, 3, 5]) await put(1, row, `old ${row}`);
    const transaction = await begin();
    transaction.rows.put(1, 2, 'new 2');
    transaction.rows.put(1, 3, undefined);
    const statement = async () => {
      transaction.rows.put(1, 2, 'spoilt');
      transaction.rows.put(1, 6, 'spoilt');
      throw new StatusError('OUT_OF_RANGE', 'division by zero');
    };
    await expect(transaction.atomically(statement)).rejects.toThrow('division');
    expect(await transaction.rows.scan([1], 1)).toEqual(['old 1', 'new 2', 'old 5']);
  }));

test.each([
  ['serializable', ['committed', 'ABORTED']],
  ['optimistic', ['committed', 'ABORTED']],
  ['repeatable-read', ['committed', 'committed']],
])('write skew across groups under %s', (isolation, expected) =>
  scene(async ({ begin }) => {
    const [older, younger] = [await begin(undefined, { isolation }), await begin(undefined, { isolation })];
    await older.rows.get([[1, 0]]);
    await younger.rows.get([[2, 0]]);
    older.rows.put(2, 0, 'on leave');
    younger.rows.put(1, 0, 'on leave');
    expect([...(await outcomes(older.commit())), ...(await outcomes(younger.commit()))]).toEqual(expected);
  }),
);

test('two that count and then insert cannot both commit', () =>
  scene(async ({ begin }) => {
    const racers = [await begin(), await begin()];
    for (const [i, { rows }] of racers.entries()) rows.put(1, i, (await rows.scan([1])).length);
    expect(await outcomes(racers[1].commit(), racers[0].commit())).toEqual(['ABORTED', 'committed']);
  }));

test('under repeatable read the second writer of a row aborts', () =>
  scene(async ({ begin, put }) => {
    const transaction = await begin(undefined, { isolation: 'repeatable-read' });
    await transaction.rows.get([[1, 0]]);
    await put(1, 0, 'first');
    expect(await transaction.rows.get([[1, 0]])).toEqual([undefined]);
    transaction.rows.put(1, 0, 'second');
    await expect(transaction.commit()).rejects.toMatchObject(ABORTED);
  }));

test('an idle transaction loses its locks after ten seconds, and a busy one keeps them', () =>
  scene(async ({ begin, scheduler }) => {
    const idle = await begin();
    await idle.rows.get([[1, 0]]);
    for (let i = 0; i < 5; i++) await scheduler.sleep(8000).then(() => idle.rows.get([[2, 0]]));
    const [waiter, sinceMs] = [await begin(), scheduler.nowMs];
    await waiter.rows.get([[1, 0]], 'update');
    expect(scheduler.nowMs - sinceMs).toBeGreaterThanOrEqual(10_000);
    expect(scheduler.nowMs - sinceMs).toBeLessThan(11_000);
    await expect(idle.commit()).rejects.toThrow('idle');
  }));

test('a lock wait that is cancelled fails, and is never taken for a lock', () =>
  scene(async ({ begin, get, followerOf, scheduler }) => {
    const [holder, waiter] = [await begin(), await begin(followerOf(1))];
    await holder.rows.get([[1, 0]]);
    const cancellation = new Cancellation();
    scheduler.after(100, () => cancellation.cancel(new StatusError('DEADLINE_EXCEEDED', 'Too late.')));
    waiter.rows.put(1, 0, 'late');
    await expect(waiter.commit({ cancellation })).rejects.toThrow('Too late');
    await scheduler.sleep(10);
    await holder.commit();
    expect(await get([1, 0])).toEqual([undefined]);
  }));

test('a transaction whose leader changed since its read cannot commit', () =>
  scene(async ({ begin, leaderOf, followerOf, put }) => {
    const transaction = await begin(followerOf(1));
    await transaction.rows.get([[1, 0]]);
    leaderOf(1).crash();
    await put(1, 0, 'changed');
    transaction.rows.put(2, 0, 'based on the old value');
    await expect(transaction.commit()).rejects.toMatchObject(ABORTED);
  }));

test('participants finish a commit whose coordinator died before it could tell them', () =>
  scene(async ({ begin, leaderOf, followerOf, onCall, isolate, get }) => {
    const coordinator = leaderOf(1);
    const transaction = await begin(coordinator);
    for (const tree of [1, 2, 3]) transaction.rows.put(tree, 0, 'paid');
    const name = await coordinator.server.transactions.nameOf(transaction);
    const survivor = followerOf(1);
    onCall('resolve', () => isolate(coordinator));
    const timestamp = await transaction.commit();
    expect(await get([1, 0], [2, 0], [3, 0])).toEqual(['paid', 'paid', 'paid']);
    expect(await survivor.server.transactions.outcomeOf(name)).toBe(timestamp);
  }));

test('participants are released when the home server dies between prepare and commit', () =>
  scene(async ({ begin, followerOf, onCall, isolate, get, put }) => {
    const home = followerOf(1);
    const transaction = await begin(home);
    for (const tree of [1, 2, 3]) transaction.rows.put(tree, 0, 'paid');
    onCall('commit', () => {
      isolate(home);
      home.crash();
    });
    void transaction.commit();
    await put(2, 1, 'unrelated');
    expect(await get([1, 0], [2, 0], [3, 0])).toEqual([undefined, undefined, undefined]);
  }));

test('once told ABORTED by another server, a transaction cannot commit at its home', () =>
  scene(async ({ universe, begin, get }) => {
    const transaction = await begin();
    transaction.rows.put(1, 0, 'paid');
    const name = await universe.servers[0].transactions.nameOf(transaction);
    await expect(universe.servers[1].transactions.outcomeOf(name)).rejects.toMatchObject(ABORTED);
    await expect(transaction.commit()).rejects.toMatchObject(ABORTED);
    expect(await get([1, 0])).toEqual([undefined]);
  }));

test('an outcome is known for an hour and more, and after that it is UNKNOWN, never ABORTED', () =>
  scene(
    async ({ universe, begin, scheduler }) => {
      const { transactions } = universe.servers[0];
      const transaction = await begin();
      transaction.rows.put(1, 0, 'paid');
      const name = await transactions.nameOf(transaction);
      const timestamp = await transaction.commit();
      await scheduler.sleep(119 * 60_000);
      expect(await transactions.outcomeOf(name)).toBe(timestamp);
      await scheduler.sleep(2 * 60_000);
      await expect(transactions.outcomeOf(name)).rejects.toMatchObject({ code: 'UNKNOWN' });
    },
    { zones: 1, dataGroups: 1 },
  ));

test('the commit timestamp lands in keys and values', () =>
  scene(async ({ universe, begin, database }) => {
    const tree = treePrefix(database, 1);
    const transaction = await begin();
    transaction.write({
      key: tree + encodeKeyPart(COMMIT_TIMESTAMP, true),
      value: Buffer.alloc(9),
      stamps: { inKey: true, inValue: [1] },
    });
    const timestamp = await transaction.commit();
    const {
      value: [row],
    } = await universe.servers[1].transactions
      .snapshot(transaction.schema)
      .scan([prefixRange(tree)])
      .next();
    expect(decodeKey(row.key).parts).toEqual([BigInt(timestamp) * 1000n]);
    expect(row.value.readBigInt64BE(1)).toBe(BigInt(timestamp));
  }));

test('a schema change waits for no open transaction, and one that began before it cannot commit after', () =>
  scene(async ({ universe, begin, scheduler }) => {
    const transaction = await begin();
    await transaction.rows.get([[1, 0]], 'update');
    const { catalog } = universe.servers[1];
    const [base, sinceMs] = [await catalog.latest(DATABASE), scheduler.nowMs];
    await catalog.alter(base, base);
    expect(scheduler.nowMs - sinceMs).toBeLessThan(100);
    await expect(transaction.commit()).rejects.toMatchObject({ ...ABORTED, detail: { kind: 'stale-schema' } });
    await expect(catalog.alter(base, base)).rejects.toMatchObject({ detail: { kind: 'stale-schema' } });
  }));

test('a schema change does not wait for a prepared transaction that is stuck behind a lock', () =>
  scene(async ({ universe, begin, scheduler }) => {
    const [blocker, stuck] = [await begin(), await begin()];
    await blocker.rows.get([[2, 0]]);
    stuck.rows.put(2, 0, 'paid');
    stuck.rows.put(1, 0, 'paid');
    const { catalog, transactions } = universe.servers[0];
    await transactions.nameOf(stuck);
    const outcome = outcomes(stuck.commit());
    await scheduler.sleep(50);
    const [base, sinceMs] = [await catalog.latest(DATABASE), scheduler.nowMs];
    await catalog.alter(base, base);
    expect(scheduler.nowMs - sinceMs).toBeLessThan(100);
    expect(await outcome).toEqual(['ABORTED']);
  }));

test('a prepare that is repeated after a schema change is refused, though it was logged before', () =>
  scene(async ({ begin, groups, leaderOf }) => {
    const { id, age, schema, rows } = await begin();
    const { participant, term } = leaderOf(1).server.replicas.get(groups[1]).tablet.leadership;
    const writes = [{ key: rows.key(1, 0), value: Buffer.of(1) }];
    const request = { id, age, schema, writes, directives: [], notBefore: 0, coordinator: 0 };
    const { timestamp } = await participant.prepare(request, new Cancellation());
    const { holdings } = term.tablet.state;
    holdings.learn({ ...holdings.lineages.get(schema.database), versions: [schema.version, timestamp + 1] });
    await expect(participant.prepare(request, new Cancellation())).rejects.toMatchObject({
      detail: { kind: 'stale-schema' },
    });
  }));

test('no locked read is served under the old schema while a group waits to hear of an acknowledged change', () =>
  scene(async ({ universe, begin, replicaOf, scheduler }) => {
    const transaction = await begin();
    const { participant } = replicaOf(1).tablet.leadership;
    const delay = vi.spyOn(participant, 'resolve').mockRejectedValue(notServing('Not yet.'));
    const { catalog } = universe.servers[1];
    const base = await catalog.latest(DATABASE);
    await catalog.alter(base, base);
    scheduler.after(100, () => delay.mockRestore());
    await expect(transaction.rows.get([[1, 0]])).rejects.toMatchObject({ detail: { kind: 'stale-schema' } });
  }));

test('a commit that is acknowledged before its leader has applied it is seen by every kind of read, and by a move', () =>
  scene(async ({ universe, client, leaderOf, replicaOf, begin, move, get, scheduler }) => {
    const [writer, reader] = [await begin(leaderOf(1)), await begin()];
    const { tablet } = replicaOf(1);
    const [applied, release] = [tablet.state.applied, holdApplier(tablet)];
    writer.rows.put(1, 0, 'paid');
    await writer.commit();
    expect(tablet.state.applied).toBe(applied);
    const snapshots = universe.machines.map((machine) => client.read((rows) => rows.get([[1, 0]]), undefined, machine));
    scheduler.after(100, release);
    const moving = scheduler.sleep(90).then(() => move(1, 2));
    const seen = await Promise.all([reader.rows.get([[1, 0]]), ...snapshots.map(async (read) => (await read).result)]);
    await moving;
    expect([...seen, await get([1, 0])].flat()).toEqual(Array(5).fill('paid'));
  }));

test('after a restart an outcome is found, whichever ids were asked about first', () =>
  scene(
    async ({ universe, begin }) => {
      const [machine] = universe.machines;
      const transactions = [await begin(), await begin(), await begin()];
      for (const { rows } of transactions) rows.put(1, 0, 'paid');
      const [before, own, after] = await Promise.all(
        transactions.map((one) => machine.server.transactions.nameOf(one)),
      );
      const timestamp = await transactions[1].commit();
      // Long enough that it is not applied again after the restart.
      await universe.scheduler.sleep(1000);
      machine.crash();
      await machine.start();
      const outcomeOf = (name) => machine.server.transactions.outcomeOf(name).catch(({ code }) => code);
      for (const other of [before, after])
        expect([await outcomeOf(other), await outcomeOf(own)]).toEqual(['ABORTED', timestamp]);
    },
    { zones: 1, dataGroups: 1 },
  ));

test('a leader that hands over lets a transaction that holds locks commit first, but does not wait long', () =>
  scene(async ({ begin, groups, leaderOf, scheduler }) => {
    const results = [];
    for (const thinkingMs of [30, 1000]) {
      const leader = leaderOf(1);
      const transaction = await begin();
      await transaction.rows.get([[1, 0]]);
      const handedOver = leader.server.replicas.get(groups[1]).tablet.leadership.handOver(undefined);
      await scheduler.sleep(thinkingMs);
      transaction.rows.put(1, 0, 'paid');
      results.push(...(await outcomes(transaction.commit())));
      await handedOver;
      await scheduler.until(() => leaderOf(1) && leaderOf(1) !== leader, 'the successor');
    }
    expect(results).toEqual(['committed', 'ABORTED']);
  }));
