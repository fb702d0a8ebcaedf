import protobuf from 'protobufjs/minimal.js';
import type { SpannerSession } from './session.js';
import { sized } from './settings.js';
import { ledFrom, load, Truespan } from './truespan.js';

const ROWS = sized(1_000_000);
/** Fields of a `PartialResultSet`. */
const [VALUES, CHUNKED_VALUE] = [2, 3];

/** Walks every value that arrives without making a string of it, and throws unless they come to `rows` whole rows. */
export async function readAll(session: SpannerSession, sql: string, rows: number, valueBytes = 100) {
  let [values, bytes] = [0, 0];
  for await (const message of session.stream(sql)) {
    bytes += message.length;
    for (const reader = protobuf.Reader.create(message); reader.pos < reader.len; ) {
      const tag = reader.uint32();
      if (tag >>> 3 === VALUES) values++;
      if (tag >>> 3 === CHUNKED_VALUE) values -= Number(reader.bool());
      else reader.skipType(tag & 7);
    }
  }
  if (values === 2 * rows && bytes > rows * valueBytes) return;
  throw new Error(`${sql} gave ${values / 2} rows in ${bytes} bytes, and should give ${rows} rows.`);
}

export const scan = () =>
  Truespan.run({ tables: { A: ledFrom('z1') } }, async (truespan) => {
    const session = await truespan.sessionIn('z1');
    await load(session, 'A', [0, ROWS]);
    const results = [];
    for (const run of [1, 2, 3]) {
      const [startedMs, cpuBefore] = [performance.now(), process.cpuUsage()];
      await readAll(session, 'SELECT Id, Value FROM A', ROWS);
      const [tookMs, { user, system }] = [performance.now() - startedMs, process.cpuUsage(cpuBefore)];
      const clientCpuPercent = (100 * (user + system)) / (1000 * tookMs);
      results.push({ run, rows: ROWS, rowsPerSecond: (ROWS / tookMs) * 1000, clientCpuPercent });
    }
    return results;
  });
