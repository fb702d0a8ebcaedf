import type { TimeReport } from '../../../timemaster/report.js';
import type { Random } from '../../simulation/random.js';
import { shuffled } from '../chance.js';
import type { Member } from '../universe/member.js';
import { trueMicros } from '../universe/time-service.js';
import { eventually, type Universe } from '../universe/universe.js';
import type { Fault } from './scene.js';

const BOUND_MS = 25;
const SPLIT_MS = 100;
const JUMP_MS = 3000;

/** Waits until all or some of a server's interval is over `ms` ahead of true time, or behind it if negative. */
function reaches(server: Member, ms: number, part: 'all' | 'some') {
  return eventually(`the clock of ${server.name} to be ${ms} ms off`, async () => {
    const beforeMicros = trueMicros();
    const report = await server.ask<TimeReport>('time');
    const edgeMicros = Number(ms > 0 === (part === 'all') ? report?.earliest : report?.latest);
    return ms > 0 ? edgeMicros > trueMicros() + ms * 1000 : edgeMicros < beforeMicros + ms * 1000;
  });
}

/** Puts every clock at one edge of its bound or the other. They stay there through the faults that follow. */
export const clockError: Fault = {
  name: 'clock error within the bound',
  async run(scene) {
    const { universe, random } = scene;
    const victim = scene.aim();
    shuffled(random, universe.members).forEach(({ host }, i) => {
      universe.time.set(host, { errorMs: i % 2 === 0 ? BOUND_MS : -BOUND_MS, boundMs: BOUND_MS });
    });
    await reaches(victim, 1.5 * universe.time.clockOf(victim.host).errorMs, 'some');
    await scene.hold();
  },
};

/**
 * Two servers run fast and two slow, far beyond their bounds. The rest have bounds wide enough to agree with both
 * pairs, so nobody is outvoted, and the universe goes on serving with clocks that contradict each other.
 */
export function splitClocks({ servers, members, time }: Universe, random: Random) {
  for (const { host } of members) time.set(host, { errorMs: 0, boundMs: SPLIT_MS });
  const wrong = shuffled(random, servers).slice(1);
  for (const [i, { host }] of wrong.entries())
    time.set(host, { errorMs: i % 2 === 0 ? SPLIT_MS : -SPLIT_MS, boundMs: 1 });
}

/** Sees that the split has taken hold. Then one clock jumps by more than a lease, and its server restarts believing it. */
export const clockBeyondBound: Fault = {
  name: 'clock error beyond the bound',
  async run(scene) {
    const { servers, time } = scene.universe;
    const victim = scene.aim();
    for (const server of servers) {
      const { errorMs } = time.clockOf(server.host);
      if (errorMs !== 0) await reaches(server, errorMs / 2, 'all');
    }
    const clock = time.clockOf(victim.host);
    const objection = async () => (await victim.ask<TimeReport>('time', 503))?.reason;
    time.set(victim.host, { errorMs: scene.random.pick([JUMP_MS, -JUMP_MS]), boundMs: 1 });
    await eventually(`${victim.name} to notice the jump`, objection);
    await victim.restart();
    await eventually(`${victim.name} to be outvoted`, async () => (await objection())?.includes('contradicts'));
    await scene.hold();
    await victim.kill();
    time.set(victim.host, clock);
    victim.start();
  },
};
