import { once } from 'node:events';
import { createServer } from 'node:net';
import { expect, it, onTestFinished } from 'vitest';
import { findTool, holdsWallClock, runTool, startTimemaster } from './tools.js';

/** The receiver's time is an hour ahead of this machine's, so the timemaster can only have had it from there. */
const AHEAD_MS = 3_600_000;

function sentence(body) {
  const checksum = [...Buffer.from(body)].reduce((sum, byte) => sum ^ byte);
  return `$${body}*${checksum.toString(16).toUpperCase().padStart(2, '0')}\r\n`;
}

function sentencesFor(second, hasFix) {
  const [year, month, day, ...clock] = new Date(second * 1000).toISOString().split(/\D/);
  const time = `${clock.slice(0, 3).join('')}.00`;
  const place = '5128.6000,N,00000.1000,W';
  return [
    `GPGGA,${time},${place},${hasFix ? '1,08' : '0,00'},0.9,45.0,M,47.0,M,,`,
    `GPGSA,A,${hasFix ? 3 : 1},01,02,03,04,05,06,07,08,,,,,1.8,0.9,1.5`,
    `GPRMC,${time},${hasFix ? 'A' : 'V'},${place},0.0,0.0,${day}${month}${year.slice(2)},,,${hasFix ? 'A' : 'N'}`,
  ]
    .map(sentence)
    .join('');
}

async function listen(server) {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return server.address().port;
}

async function startGpsd(receiver) {
  const feed = createServer((socket) => {
    let lastSecond = 0;
    const timer = setInterval(() => {
      const second = Math.floor((Date.now() + AHEAD_MS) / 1000);
      if (second !== lastSecond) socket.write(sentencesFor(second, receiver.hasFix));
      lastSecond = second;
    }, 50);
    socket
      .resume()
      .on('error', () => undefined)
      .on('close', () => clearInterval(timer));
  });
  onTestFinished(() => void feed.close());
  const reserved = createServer();
  const port = await listen(reserved);
  await once(reserved.close(), 'close');
  // gpsd also posts time in shared memory, where a real NTP daemon on this machine must not find it.
  const isolation = process.getuid() === 0 ? ['--ipc'] : ['--ipc', '--map-current-user'];
  const gpsd = [
    findTool('gpsd', 'gpsd'),
    '-N',
    '-n',
    '-b',
    '-S',
    String(port),
    `tcp://127.0.0.1:${await listen(feed)}`,
  ];
  runTool(findTool('unshare', 'util-linux'), [...isolation, ...gpsd]);
  return `gpsd:127.0.0.1:${port}`;
}

it('takes serial time from gpsd, to a second, only while there is a fix', async () => {
  const receiver = { hasFix: false };
  const spec = await startGpsd(receiver);
  const timemaster = startTimemaster(`${spec},settle-s=0`);
  const source = () => timemaster.report().sources[0];
  await expect.poll(source).toMatchObject({ verdict: 'silent', detail: 'the receiver has no fix' });
  expect(timemaster.read().reason).toBeDefined();

  receiver.hasFix = true;
  await expect.poll(source).toMatchObject({ verdict: 'trusted' });
  expect(source().boundMicros).toBeGreaterThanOrEqual(1_000_000);
  expect(holdsWallClock(timemaster, AHEAD_MS * 1000)).toBe(true);

  const cautious = startTimemaster(spec);
  await expect.poll(() => cautious.report().sources[0].detail).toMatch(/leap seconds/);

  receiver.hasFix = false;
  await expect.poll(source).toMatchObject({ verdict: 'silent', detail: 'the receiver has no fix' });
});
