import { ClusterTime } from '../../spanserver/time/cluster-time.js';
import { ServerTime } from '../../spanserver/time/server-time.js';
import { Host, MS, SECOND, World } from './simulated-world.js';

/** Gives the machines of a simulated universe oscillators of their own, and checks every interval that they read. */
export class TimedUniverse {
  contradictions = 0;
  readonly hosts = new Map();
  readonly times = new Map();
  private passed = 0;
  world;

  constructor(private readonly modeOf = (machine, host) => new ClusterTime(machine.process, host)) {}

  /** To be spread into the universe's options. */
  readonly options = {
    timeOf: (machine) => this.timeOf(machine).trueTime,
    onBoot: (server, machine) => this.times.get(machine).attach(server),
  };

  /** Sends an oscillator to an edge of its bound, steps a wall clock, and makes every link lopsided. */
  readonly clockFault = ({ random, machines, network }) => {
    this.hosts.get(random.pick(machines)).setDrift(random.pick([-200, 200]));
    this.hosts.get(random.pick(machines)).wallErrorMicros = random.between(-2, 2) * SECOND;
    const slowMs = random.pick([0.2, 3, 20]);
    network.latencyMs = (from, to) => (from < to ? slowMs : 0.01);
    return () => Object.assign(network, { latencyMs: () => 0.2 });
  };

  timeOf(machine) {
    this.world ??= worldOf(machine.universe);
    if (!this.hosts.has(machine)) this.hosts.set(machine, new Host(this.world, this.world.pick([-200, 200])));
    this.times.get(machine)?.close();
    const time = new ServerTime(this.modeOf(machine, this.hosts.get(machine)));
    const read = time.read.bind(time);
    time.read = () => this.check(read());
    this.times.set(machine, time);
    return time;
  }

  epsilonOf(machine) {
    return this.times.get(machine).report().epsilonMicros;
  }

  private check(reading) {
    if (reading.latest < this.passed) this.contradictions++;
    if (reading.earliest > this.passed) this.passed = reading.earliest;
    return reading;
  }
}

/** A world that runs on the universe's scheduler. */
function worldOf({ scheduler, options, trueMicros }) {
  const world = new World(options.seed, trueMicros - scheduler.nowMs * MS);
  Object.defineProperty(world, 'micros', { get: () => scheduler.nowMs * MS });
  world.after = (delayMicros, run) => scheduler.after(delayMicros / MS, run);
  return world;
}
