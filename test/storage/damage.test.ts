/** Real RocksDB files, with bytes changed on disk. */
import { cpSync, mkdtempSync, readdirSync, readFileSync, rmSync, truncateSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { prepareDataFolder } from '../../cli/dev/data-folder.js';
import { markDamaged } from '../../spanserver/process/damage.js';
import { defaultReserveBytes } from '../../spanserver/process/disk-meter.js';
import { findStore, replaceStore } from '../../spanserver/process/open-store.js';
import { Scrubber } from '../../spanserver/process/scrubber.js';
import { nodeRuntime } from '../../spanserver/runtime/node-runtime.js';
import { DamageError } from '../../spanserver/storage/engine.js';
import { findDamagedRecord } from '../../spanserver/storage/log-records.js';
import { RocksDbEngine } from '../../spanserver/storage/rocksdb-engine.js';
import { Store } from '../../spanserver/storage/store.js';
import { findDamagedPart, TAIL_BYTES } from '../../spanserver/storage/table-tail.js';
import { Random } from '../simulation/random.js';
import { silentLog, temporaryStore } from './temporary-store.js';

const MIB = 2 ** 20;
const FIRST_PROPERTY = 'rocksdb.block.based.table.index.type';
const everything = { start: '\x00', end: '\xff' };
const runtime = { ...nodeRuntime(silentLog), crash() {} };

function temporaryFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'truespan-damage-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  return folder;
}

const fileIn = (folder, pattern) =>
  join(
    folder,
    readdirSync(folder).findLast((name) => pattern.test(name)),
  );

function flipped(bytes, offset, bit = 0) {
  const copy = Buffer.from(bytes);
  copy[offset] ^= 1 << bit;
  return copy;
}

const flip = (path, offset, bit?) => writeFileSync(path, flipped(readFileSync(path), offset, bit));

/** Changes the length of its name, which makes RocksDB abort. */
const flipProperty = (path) => flip(path, readFileSync(path).lastIndexOf(FIRST_PROPERTY) - 2, 6);

/** They do not compress, so that no decompressor stumbles on the damage first. */
function randomRows(count, valueBytes) {
  const random = new Random(count);
  const bytes = (length) => Buffer.from(Array.from({ length }, () => random.below(256)));
  return Array.from({ length: count }, (_, i) => ({ key: `k${String(i).padStart(6, '0')}`, value: bytes(valueBytes) }));
}

/** A closed store whose rows are in one table file. */
async function tableOf(rows) {
  const folder = temporaryFolder();
  const engine = await RocksDbEngine.open(folder);
  await new Store(engine, runtime).write(rows);
  await engine.compact(everything);
  await engine.close();
  return folder;
}

/** The binding cannot close a store once a scan has failed, where a server exits. These must never be collected. */
globalThis.unclosableEngines = [];

async function openDamagedCopy(folder, offset, bit?) {
  const copy = temporaryFolder();
  cpSync(folder, copy, { recursive: true });
  flip(fileIn(copy, /\.sst$/), offset, bit);
  const engine = await RocksDbEngine.open(copy);
  globalThis.unclosableEngines.push(engine);
  return engine;
}

describe('a damaged table', () => {
  test('fails a scan, wherever in a row the damage is', async () => {
    const rows = randomRows(100, 200);
    const folder = await tableOf(rows);
    const valueStart = readFileSync(fileIn(folder, /\.sst$/)).indexOf(rows[50].value) - 4;
    // The row's lengths, key, type and sequence number come before its value.
    for (let offset = valueStart - 14; offset <= valueStart; offset++) {
      const store = new Store(await openDamagedCopy(folder, offset, offset % 2 === 0 ? 0 : 6), runtime);
      const counted = store.all({ start: 'k', end: 'k000099' }).then(({ length }) => length);
      await expect(counted).rejects.toThrow(DamageError);
      await expect(store.get(rows[50].key)).rejects.toThrow(DamageError);
    }
  });

  test('is found before RocksDB opens it, by any byte of its properties or their list', async () => {
    const table = readFileSync(fileIn(await tableOf(randomRows(500, 200)), /\.sst$/));
    const check = (bytes) => findDamagedPart(bytes.subarray(-TAIL_BYTES), bytes.length);
    expect(check(table)).toBeUndefined();
    const footerStart = table.length - 53;
    const missed = [];
    // The footer starts with the kind of checksum and the place of the list.
    for (let offset = table.lastIndexOf(FIRST_PROPERTY); offset < footerStart + 5; offset++) {
      if (check(flipped(table, offset, offset % 8)) === undefined) missed.push(offset - table.length);
    }
    expect(missed).toEqual([]);
  });

  test('is found by the scrub, though nobody reads it', async () => {
    const rows = randomRows(1500, 200);
    const folder = await tableOf(rows);
    const engine = await openDamagedCopy(folder, readFileSync(fileIn(folder, /\.sst$/)).indexOf(rows[1400].value));
    const hasty = { ...runtime, monotonicMs: () => 0 };
    const target = { engine, store: new Store(engine, runtime) };
    const error = await new Promise((crash) => new Scrubber({ ...hasty, crash }, target, { isShort: false }).start());
    expect(error).toBeInstanceOf(DamageError);
  });
});

describe('a write-ahead log', () => {
  async function logOf(rows) {
    const { store, directory } = await temporaryStore();
    for (const row of rows) await store.write([row]);
    return readFileSync(fileIn(directory, /\.log$/));
  }

  test('is damaged by any one bit, even of its last record', async () => {
    const log = await logOf(randomRows(8, 100));
    expect(findDamagedRecord(log)).toBeUndefined();
    const missed = [];
    for (let bit = 0; bit < 8 * log.length; bit++) {
      if (findDamagedRecord(flipped(log, bit >> 3, bit & 7)) === undefined) missed.push(bit);
    }
    expect(missed).toEqual([]);
  });

  test('is not damaged by a write that was cut short, or whose sectors never reached the disk', async () => {
    const log = await logOf(randomRows(5, 20_000));
    for (let length = 0; length < log.length; length += 509) {
      expect(findDamagedRecord(log.subarray(0, length))).toBeUndefined();
      expect(findDamagedRecord(Buffer.from(log).fill(0, length - (length % 512)))).toBeUndefined();
    }
  });

  test.each([0, 3, 7])('is sound when a record leaves %i bytes of its block', async (leftBytes) => {
    const recordOverhead = 35;
    const log = await logOf(randomRows(2, 32 * 1024 - recordOverhead - leftBytes));
    expect(log.readUInt16LE(4)).toBe(32 * 1024 - 7 - leftBytes);
    expect(findDamagedRecord(log)).toBeUndefined();
  });

  test('is damaged by a hole, whose later records RocksDB would apply', async () => {
    const log = await logOf(randomRows(5, 20_000));
    expect(findDamagedRecord(Buffer.from(log).fill(0, 0, 32 * 1024))).toBe(0);
  });
});

describe('a store at its start', () => {
  async function stoppedStore() {
    const place = { universe: 'test', name: 'a', folder: temporaryFolder() };
    const { store, engine, progress, identity } = await findStore(place, runtime);
    await store.write(randomRows(10, 100));
    await engine.compact(everything);
    for (const row of randomRows(20, 100)) await store.writeDurably([row]);
    await progress.stop();
    await engine.close();
    return { place, folder: place.folder, id: identity.id };
  }

  async function idOf(opening) {
    const { engine, identity } = await opening;
    await engine.close();
    return identity.id;
  }

  test.each([
    ['a changed log', (folder) => flip(fileIn(folder, /\.log$/), 500), 'has a bad record'],
    ['a shortened log', (folder) => truncateSync(fileIn(folder, /\.log$/), 500), 'lost writes'],
    ['no log', (folder) => rmSync(fileIn(folder, /\.log$/)), 'lost writes'],
    ['a changed manifest', (folder) => flip(fileIn(folder, /^MANIFEST/), 20), 'has a bad record'],
    ['changed properties of a table', (folder) => flipProperty(fileIn(folder, /\.sst$/)), 'bad block of properties'],
    ['no manifest', (folder) => rmSync(fileIn(folder, /^MANIFEST/)), 'No such file'],
    ['no CURRENT file', (folder) => rmSync(join(folder, 'CURRENT')), 'CURRENT file is missing'],
  ])('is damaged with %s, and stays so', async (_, damage, cause) => {
    const { place, folder } = await stoppedStore();
    damage(folder);
    const expected = { kind: 'damaged', cause: expect.stringContaining(cause) };
    expect(await findStore(place, runtime)).toEqual(expected);
    expect(await findStore(place, runtime)).toEqual(expected);
  });

  test('is sound with a table that a crash left unfinished', async () => {
    const { place, folder, id } = await stoppedStore();
    writeFileSync(join(folder, '000999.sst'), readFileSync(fileIn(folder, /\.sst$/)).subarray(0, -100));
    expect(await idOf(findStore(place, runtime))).toBe(id);
  });

  test('can be salvaged from a damaged table that it does not need', async () => {
    const { place, folder, id } = await stoppedStore();
    writeFileSync(join(folder, '000999.sst'), readFileSync(fileIn(folder, /\.sst$/)));
    flipProperty(join(folder, '000999.sst'));
    expect((await findStore(place, runtime)).kind).toBe('damaged');
    writeFileSync(join(folder, 'SALVAGE'), '');
    expect(await idOf(findStore(place, runtime))).toBe(id);
  });

  test('keeps a damaged log when truespan dev looks whether its flags may leave it out', async () => {
    const { folder } = await stoppedStore();
    flip(fileIn(folder, /\.log$/), 500);
    const data = temporaryFolder();
    const prepare = () => prepareDataFolder(data, { zones: 1, serversPerZone: 1 }, silentLog);
    await prepare();
    cpSync(folder, join(data, 'z2-1'), { recursive: true });
    await expect(prepare()).rejects.toThrow('has a bad record');
    expect(readdirSync(join(data, 'z2-1'))).toEqual(readdirSync(folder));
  });

  test('is sound whatever has become of its progress file', async () => {
    const { place, folder, id } = await stoppedStore();
    flip(join(folder, 'PROGRESS'), 3);
    expect(await idOf(findStore(place, runtime))).toBe(id);
  });

  test('is left as it is while the others cannot rebuild it, and can be salvaged', async () => {
    const { place, folder, id } = await stoppedStore();
    flip(fileIn(folder, /\.log$/), 500);
    const { cause } = await findStore(place, runtime);
    const files = readdirSync(folder);
    await expect(replaceStore(place, runtime, cause, async () => 'Group 1 needs it.')).rejects.toThrow('Group 1 needs');
    expect(readdirSync(folder)).toEqual(files);
    writeFileSync(join(folder, 'SALVAGE'), '');
    expect(await idOf(findStore(place, runtime))).toBe(id);
    expect(readdirSync(folder)).not.toContain('SALVAGE');
  });

  test('is set aside whole, in place of the one before, for a store with a new id', async () => {
    const { place, folder, id } = await stoppedStore();
    cpSync(join(folder, 'CURRENT'), join(folder, 'damaged-20200101T000000000Z', 'CURRENT'));
    markDamaged(folder, 'It differs.');
    const files = readdirSync(folder).filter((name) => !name.startsWith('damaged-'));
    const newId = await idOf(replaceStore(place, runtime, 'It differs.', async () => undefined));
    expect(newId).not.toBe(id);
    expect(await idOf(findStore(place, runtime))).toBe(newId);
    const kept = readdirSync(folder).filter((name) => name.startsWith('damaged-'));
    expect(kept.map((name) => readdirSync(join(folder, name)))).toEqual([files]);
  });
});

describe('a disk that is short of room', () => {
  test('gets back the space of erased rows, with no further write', async () => {
    const { store, engine } = await temporaryStore();
    const [{ value }] = randomRows(1, 256 * 1024);
    await store.write(randomRows(40, 0).map(({ key }) => ({ key, value })));
    await engine.compact(everything);
    await store.clear({ start: 'k000001', end: 'l' });
    expect(await engine.fileBytesIn(everything)).toBeGreaterThan(9 * MIB);
    const scrubber = new Scrubber(runtime, { store, engine }, { isShort: true });
    scrubber.start();
    await vi.waitUntil(() => scrubber.passes > 0, 30_000);
    scrubber.stop();
    expect(await engine.fileBytesIn(everything)).toBeLessThan(MIB);
    expect(await store.all(everything)).toEqual([{ key: 'k000000', value }]);
  });

  test.each([
    [128, 10, 42],
    [1024, 300, 364],
    [1_000_000, 0, 64],
    [1_000_000, 900_000, 1088],
  ])('is, of %i MiB with a store of %i, one with under %i free', (capacityMib, usedMib, reserveMib) => {
    expect(defaultReserveBytes({ capacityBytes: capacityMib * MIB, usedBytes: usedMib * MIB })).toBe(reserveMib * MIB);
  });
});
