import { spawn } from 'node:child_process';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { existsSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { onTestFinished } from 'vitest';
import { nodeHost } from '../../timemaster/node-host.js';
import { LeapTable } from '../../timemaster/reference/leap-seconds.js';
import { NO_SECRETS, TimeProtocol } from '../../timemaster/reference/protocol.js';
import { Timemaster } from '../../timemaster/reference/timemaster.js';
import { createSource } from '../../timemaster/sources/source-spec.js';

export function findTool(name, debianPackage) {
  const folders = [...process.env.PATH.split(delimiter), '/usr/sbin'];
  const path = folders.map((folder) => join(folder, name)).find(existsSync);
  if (!path) throw new Error(`${name} is missing. Install Debian's ${debianPackage} package.`);
  return path;
}

export function scratchFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'truespan-clocks-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** Runs a program until the test ends, or until the returned function is called. */
export function runTool(command, args) {
  const child = spawn(command, args, { stdio: 'ignore' });
  const exited = once(child, 'exit');
  const stop = async () => {
    child.kill('SIGKILL');
    await exited;
  };
  onTestFinished(stop);
  return stop;
}

export async function freeUdpPort() {
  const socket = createSocket('udp4');
  await once(socket.bind(0, '127.0.0.1'), 'listening');
  const { port } = socket.address();
  await once(socket.close(), 'close');
  return port;
}

export function startTimemaster(...specs) {
  const [host, protocol] = [nodeHost(), new TimeProtocol(NO_SECRETS)];
  const sources = specs.map((spec) => createSource(spec, host, protocol));
  const timemaster = new Timemaster(host, { sources, protocol, leapTable: new LeapTable(), driftPpm: 200 });
  onTestFinished(() => timemaster.close());
  return timemaster;
}

/** Whether the timemaster's interval holds this machine's wall clock plus `offsetMicros`. */
export function holdsWallClock(timemaster, offsetMicros) {
  const { clocks } = nodeHost();
  const before = clocks.wallMicros() + offsetMicros;
  const { earliest, latest } = timemaster.read();
  return latest >= before && earliest <= clocks.wallMicros() + offsetMicros;
}
