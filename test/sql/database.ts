import { pack, unpack } from 'msgpackr';
import { published } from '../../spanserver/schema/ddl/pending.js';
import { EMPTY_DEFINITION } from '../../spanserver/schema/definition.js';
import { Schema } from '../../spanserver/schema/schema.js';
import { createPageProcessor, SqlEngine } from '../../spanserver/sql/engine.js';
import { intersect, normalizeRanges } from '../../spanserver/storage/key-range.js';
import { applyDdl, nextTurn } from '../schema/fixture.js';
import { MemoryWriter } from '../support/memory-writer.js';

const STOPPED_CLOCK = { monotonicMs: () => 0, after: nextTurn };
const ROWS_PER_GROUP = 7;

const overTheWire = (message) => unpack(pack(message));

export async function rowsOf(run) {
  const rows = [];
  for await (const batch of run) rows.push(...batch);
  return rows;
}

/** The engine over an in-memory store, which a snapshot sees as many small groups on other servers. */
export class TestDatabase {
  schema = new Schema(1, EMPTY_DEFINITION);
  /** What the latest statement asked of the store. */
  reads;
  readonly store;
  readonly engine;
  readonly environment;
  private readonly processPage;

  constructor({ runtime = STOPPED_CLOCK, memory = undefined, pageRows = 3 } = {}) {
    this.store = new MemoryWriter(pageRows);
    this.engine = new SqlEngine(runtime, memory);
    this.processPage = createPageProcessor(runtime);
    let counter = 0n;
    let draws = 0;
    this.environment = {
      nowNanos: () => BigInt(this.store.timestamp) * 1000n,
      random: () => (++draws * Math.SQRT2) % 1,
      sequences: { next: async () => ++counter, state: async () => counter || null },
    };
  }

  define(...statements) {
    for (const text of statements) this.schema = new Schema(1, published(applyDdl(this.schema.definition, text)));
    return this;
  }

  prepare(sql, types?, values = {}) {
    return this.engine.prepare(this.schema, sql, types, new Map(Object.entries(values)));
  }

  /** On a snapshot, unless the statement needs a read-write transaction. */
  optionsFor(statement, values = {}) {
    const reader = statement.needsReadWrite ? this.writer() : this.snapshot();
    return { reader, parameters: statement.bind(new Map(Object.entries(values))), environment: this.environment };
  }

  /** Runs one statement and commits it. */
  async execute(sql, values?, options?) {
    const statement = this.prepare(sql);
    const rows = await rowsOf(statement.run({ ...this.optionsFor(statement, values), ...options }));
    this.store.commit();
    return rows;
  }

  writer() {
    const { store } = this;
    return { ...this.reader(), write: (write) => store.write(write), atomically: (work) => store.atomically(work) };
  }

  snapshot() {
    const { store, processPage } = this;
    const reader = this.reader();
    const { reads } = this;
    return {
      ...reader,
      timestamp: store.timestamp,
      async partition(ranges) {
        const cuts = store.rows().flatMap(({ key }, i) => (i % ROWS_PER_GROUP === ROWS_PER_GROUP - 1 ? [key] : []));
        const spans = ['', ...cuts].map((start, i) => ({ start, end: cuts[i] ?? '\xff' }));
        const pieces = spans.map((span) => normalizeRanges(ranges).flatMap((range) => intersect(range, span) ?? []));
        return pieces.filter((piece) => piece.length > 0);
      },
      async *scanThrough(ranges, program, options) {
        for await (const page of reader.scan(ranges, options)) {
          const result = overTheWire(processPage(overTheWire(program), page));
          reads.rowsSent += result.rows.length - page.length;
          yield result;
        }
      },
    };
  }

  private reader() {
    const { store } = this;
    const reads = { gets: 0, scans: 0, rowsRead: 0, rowsSent: 0, intents: new Set() };
    const note = (rows) => {
      reads.rowsRead += rows.length;
      reads.rowsSent += rows.length;
    };
    this.reads = reads;
    return {
      async get(keys, options) {
        reads.gets++;
        reads.intents.add(options?.intent);
        const values = await store.get(keys);
        note(values.filter(Boolean));
        return values;
      },
      async *scan(ranges, options) {
        reads.scans++;
        reads.intents.add(options?.intent);
        for await (const page of store.scan(ranges)) {
          note(page);
          yield page;
        }
      },
    };
  }
}
