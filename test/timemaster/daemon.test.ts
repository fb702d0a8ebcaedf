import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterEach, describe, expect, it, onTestFinished, vi } from 'vitest';
import { formatReport, timeCommand } from '../../cli/commands/time.js';
import { timemasterCommand } from '../../cli/commands/timemaster.js';
import { connectTrueTime, NoTimeError } from '../../timemaster/index.js';
import { instantAfter, measuredAt, rangeAround } from '../../timemaster/measurement.js';
import { nodeHost } from '../../timemaster/node-host.js';
import { serveTimemaster } from '../../timemaster/reference/daemon.js';
import { LeapTable } from '../../timemaster/reference/leap-seconds.js';
import { NO_SECRETS, TimeProtocol } from '../../timemaster/reference/protocol.js';
import { secretsFromFile } from '../../timemaster/reference/secret-file.js';
import { Timemaster } from '../../timemaster/reference/timemaster.js';

const host = nodeHost();
const referenceMicros = () => host.clocks.rawMicros() + 2e15;

async function startDaemon({ hasSignal = true, secrets = NO_SECRETS } = {}) {
  const reading = () => ({
    ...measuredAt(instantAfter(host.clocks), rangeAround(referenceMicros(), 50_000)),
    timescale: 'utc',
  });
  const poll = (listener) => listener(hasSignal ? reading() : { reason: 'no signal' });
  const timemaster = new Timemaster(host, {
    sources: [{ name: 'reference', pollMs: 1_000, poll, close: () => undefined }],
    protocol: new TimeProtocol(secrets),
    leapTable: new LeapTable(),
    driftPpm: 200,
  });
  const daemon = await serveTimemaster(timemaster, { host: '127.0.0.1', port: 0, httpPort: 0 });
  onTestFinished(daemon.close);
  return { ...daemon, daemons: [`127.0.0.1:${daemon.timeAddress.port}`] };
}

const run = (command, ...args) =>
  command
    .exitOverride()
    .configureOutput({ writeErr: () => undefined })
    .parseAsync(args, { from: 'user' });

afterEach(() => {
  vi.restoreAllMocks();
  process.exitCode = undefined;
});

describe('the daemon', () => {
  it('gives the library true time over UDP, with secrets that rotate in their file', async () => {
    const folder = mkdtempSync(join(tmpdir(), 'truespan-secret-'));
    onTestFinished(() => rmSync(folder, { recursive: true }));
    const path = join(folder, 'secrets');
    writeFileSync(path, 'the first long secret\n');
    const { daemons } = await startDaemon({ secrets: secretsFromFile(path) });
    const secrets = () => [Buffer.from('the second long secret')];
    await expect(connectTrueTime({ daemons, secrets, timeoutMs: 50 })).rejects.toThrow(NoTimeError);

    writeFileSync(path, 'the second long secret\nthe first long secret\n');
    const { trueTime, close } = await connectTrueTime({ daemons, secrets, timeoutMs: 30_000 });
    onTestFinished(close);
    const [before, { earliest, latest }, after] = [referenceMicros(), trueTime.now(), referenceMicros()];
    expect(latest).toBeGreaterThan(before);
    expect(earliest).toBeLessThan(after);
  });

  it.each([
    [true, 200, 'truespan_truetime_uncertainty_seconds 0.05'],
    [false, 503, 'truespan_timemaster_source_verdict{source="reference",verdict="silent"} 1'],
  ])('with a signal (%s) is healthy, and answers %i to a readiness probe', async (hasSignal, status, metric) => {
    const { httpUrl } = await startDaemon({ hasSignal });
    expect((await fetch(`${httpUrl}/healthz`)).status).toBe(200);
    expect((await fetch(`${httpUrl}/readyz`)).status).toBe(status);
    expect(await (await fetch(`${httpUrl}/metrics`)).text()).toContain(metric);
  });

  it.each([
    [[], /--source/],
    [['--source', 'gps'], /the kinds are/],
    [['--source', 'chrony', '--source', 'chrony:127.0.0.1'], /given twice/],
    [['--source', 'chrony', '--drift-ppm', '0'], /Give a number/],
    [['--source', 'chrony', '--leap-seconds', '/no/such/list'], /no such file/],
  ])('refuses to start with %j', async (args, message) => {
    await expect(run(timemasterCommand(), ...args)).rejects.toThrow(message);
  });

  it('says what to do about a busy port', async () => {
    const { daemons, timeAddress } = await startDaemon();
    const args = ['--source', `timemaster:${daemons[0]}`, '--port', String(timeAddress.port), '--http-port', '0'];
    await expect(run(timemasterCommand(), ...args)).rejects.toThrow(/another port with --port/);
  });
});

describe('truespan time', () => {
  it('prints why a daemon has no bound, and exits with 1', async () => {
    const log = vi.spyOn(console, 'log').mockReturnValue();
    await run(timeCommand(), '--address', (await startDaemon({ hasSignal: false })).httpUrl);
    expect(log.mock.calls[0][0]).toMatch(/no bound +0 of 1 sources have time.*silent: no signal/s);
    expect(process.exitCode).toBe(1);
  });

  it('lays out the interval and its sources', () => {
    const sources = [
      { name: 'ptp:/dev/ptp0', verdict: 'trusted', offsetMicros: -3, boundMicros: 40 },
      { name: 'ntp:far:123', verdict: 'outvoted', offsetMicros: 2_000_000, boundMicros: 12_500, detail: 'why' },
    ];
    const interval = { earliest: '1900000000000007', latest: '1900000000000207', epsilonMicros: 100 };
    expect(formatReport({ mode: 'timemaster', ...interval, sources }).split('\n')).toEqual([
      'mode      timemaster',
      'earliest  2030-03-17T17:46:40.000007Z',
      'latest    2030-03-17T17:46:40.000207Z',
      'epsilon   100 µs',
      '',
      'SOURCE         OFFSET    BOUND     VERDICT',
      'ptp:/dev/ptp0  -3 µs     40 µs     trusted',
      'ntp:far:123    +2.000 s  12.50 ms  outvoted: why',
    ]);
  });
});
