import fc from 'fast-check';
import { expect, test } from 'vitest';
import { decodeManifest, emptyTotals, encodeManifest, openChunk, sealChunk } from '../../spanserver/backup/format.js';

const START = emptyTotals('abc');
const ROWS = [{ key: '\x01\xffkey', value: Buffer.from('value') }];
const HEADER = { id: 'abc', universe: 'u', database: 'd', versionTimeMicros: 5, schema: { format: 1 } };
const REFUSED = { code: 'DATA_LOSS' };

/** Every shorter start of `bytes`, and `bytes` with each one changed in turn. */
function* damagedCopies(bytes: Buffer) {
  for (let i = 0; i < bytes.length; i++) {
    yield bytes.subarray(0, i);
    yield Buffer.from(bytes.with(i, bytes[i] ^ 1));
  }
}

test('any rows come back from a chunk as they went in', async () => {
  const row = fc.record({
    key: fc.uint8Array().map((bytes) => Buffer.from(bytes).toString('latin1')),
    value: fc.uint8Array().map((bytes) => Buffer.from(bytes)),
  });
  const property = fc.asyncProperty(fc.array(row), async (rows) => {
    const chunk = await sealChunk(START, rows);
    expect(await openChunk(START, chunk.bytes)).toEqual(chunk);
  });
  await fc.assert(property, { seed: 1, numRuns: 30 });
});

test('no damage to a chunk changes its rows unnoticed', async () => {
  for (const copy of damagedCopies((await sealChunk(START, ROWS)).bytes)) {
    // A few of gzip's bits, such as those of its date, carry no data.
    const outcome = await openChunk(START, copy).then(
      ({ rows }) => rows,
      ({ code }) => ({ code }),
    );
    expect([REFUSED, ROWS]).toContainEqual(outcome);
  }
});

test('a chunk fits in one place of one backup', async () => {
  const first = await sealChunk(START, ROWS);
  const second = await sealChunk(first.totals, ROWS);
  await expect(openChunk(START, second.bytes)).rejects.toMatchObject(REFUSED);
  await expect(openChunk(first.totals, first.bytes)).rejects.toMatchObject(REFUSED);
  await expect(openChunk(emptyTotals('abd'), first.bytes)).rejects.toMatchObject(REFUSED);
});

test('any damage to a manifest is refused, and a newer format is named', () => {
  const manifest = { ...HEADER, ...START };
  const bytes = Buffer.from(encodeManifest(manifest)).subarray(0, -1);
  expect(decodeManifest(bytes)).toEqual(manifest);
  for (const copy of damagedCopies(bytes)) expect(() => decodeManifest(copy)).toThrow('The backup is damaged');
  expect(() => decodeManifest(Buffer.from('{"format": 2}'))).toThrow('has format 2');
});
