import { expect, test } from 'vitest';
import { scene } from '../transaction/scene.js';
import { MessageMeter } from './message-meter.js';
import { measureTraffic } from './traffic.js';

test('messages per commit, and load on the root group, do not grow with the servers', async () => {
  const [few, many] = [await measureTraffic(3), await measureTraffic(9)];
  // Two followers must each be sent a write, and acknowledge it.
  expect(few.messagesPerWrite).toBeGreaterThanOrEqual(4);
  expect(few.rootRequestsFromDriver).toBeGreaterThan(0);
  // With three servers, a third of the calls are to the caller itself.
  expect(many.messagesPerWrite).toBeLessThan(few.messagesPerWrite + 1);
  expect(many.messagesPerTransfer).toBeLessThan(few.messagesPerTransfer + 4);
  expect(many.heartbeats).toBeLessThan(1.25 * few.heartbeats);
  for (const load of ['rootRequestsFromServers', 'rootRequestsFromDriver', 'rootReplication']) {
    expect(many[load], load).toBeLessThan(1.5 * few[load] + 1);
  }
});

test('a server renews what it knows of a group by asking only the members', () =>
  scene(
    async ({ universe, scheduler, client, groups }) => {
      const outsider = universe.machines.find(({ server }) => !server.replicas.get(groups[1]));
      const read = async () => {
        const { status } = await client.read((rows) => rows.get([[1, 1]]), undefined, outsider);
        expect(status).toBe('ok');
        await scheduler.sleep(10);
      };
      await read();
      await scheduler.sleep(31_000);
      const { searches } = await new MessageMeter(universe).during(read);
      expect(searches).toBe(2 * 3);
    },
    { serversPerZone: 2 },
  ));
