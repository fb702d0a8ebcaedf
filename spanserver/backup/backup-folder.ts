/** One backup's files, as the command and the servers' own jobs both write and read them. A chunk at a time is in memory. */
import { StatusError } from '../runtime/status.js';
import type { ExportedChunk, ExportPlan, Position } from './exporter.js';
import {
  chunkFile,
  damaged,
  decodeManifest,
  digestIn,
  encodeManifest,
  MANIFEST_FILE,
  MAX_FILE_BYTES,
  type Manifest,
  openChunk,
  type Totals,
} from './format.js';
import type { Persistence } from './persistence.js';
import { type BackupStore, joinPath } from './stores/store.js';

/** With the names that they have while they are being written. */
const OWN_FILES = /^(chunk-\d+|manifest\.json)(\.[\w-]+\.part)?$/;
/** The size is an estimate, so all of it may be read before the end. */
const MAX_UNFINISHED_SHARE = 0.99;

export interface ChunkSource {
  read(from: Position): Promise<ExportedChunk>;
  onStored(position: Position, share: number): Promise<void> | void;
}

export interface ChunkSink {
  load(index: number, bytes: Buffer): Promise<void>;
  onLoaded(share: number): Promise<void> | void;
}

export class BackupFolder {
  constructor(
    private readonly store: BackupStore,
    private readonly path: string,
    private readonly persistence: Persistence,
  ) {}

  get location(): string {
    return this.store.locate(this.path);
  }

  async write({ header, estimatedBytes }: ExportPlan, from: Position, source: ChunkSource): Promise<Manifest> {
    await this.requireWritten(from.totals);
    let position = from;
    while (position.cursor !== null) {
      const before = position;
      const next = await this.persistence.run(() => source.read(before));
      // Damage on the way here must show now, and not when the backup is needed.
      await openChunk(before.totals, next.bytes);
      await this.writeFile(chunkFile(before.totals.chunks), next.bytes);
      position = next.position;
      await source.onStored(position, Math.min(position.readBytes / (estimatedBytes + 1), MAX_UNFINISHED_SHARE));
    }
    const manifest = { ...header, ...position.totals };
    await this.writeFile(MANIFEST_FILE, encodeManifest(manifest));
    return manifest;
  }

  /** Undefined if the backup was never finished. */
  async findManifest(): Promise<Manifest | undefined> {
    const bytes = await this.readFile(MANIFEST_FILE);
    return bytes && decodeManifest(bytes);
  }

  async manifest(): Promise<Manifest> {
    const manifest = await this.findManifest();
    if (!manifest) throw damaged(`${MANIFEST_FILE} is missing from ${this.location}`);
    return manifest;
  }

  /** The sink checks the chunks. */
  async read({ chunks }: Manifest, firstChunk: number, sink: ChunkSink): Promise<void> {
    for (let index = firstChunk; index < chunks; index++) {
      const bytes = await this.readFile(chunkFile(index));
      if (!bytes) throw damaged(`${chunkFile(index)} is missing`);
      await this.persistence.run(() => sink.load(index, bytes));
      await sink.onLoaded(Math.min((index + 1) / chunks, MAX_UNFINISHED_SHARE));
    }
  }

  /** The manifest goes first, so that what is left never looks whole. Files that are not a backup's stay. */
  erase(): Promise<void> {
    const { store, path } = this;
    return this.persistence.run(async () => {
      await store.remove(joinPath(path, MANIFEST_FILE));
      for await (const { name, isFolder } of store.list(path)) {
        if (!isFolder && OWN_FILES.test(name)) await store.remove(joinPath(path, name));
      }
    });
  }

  /** Otherwise servers that each have a folder of their own would make a backup in pieces, and call it whole. */
  private async requireWritten({ chunks, digest }: Totals): Promise<void> {
    if (chunks === 0) return;
    const last = await this.readFile(chunkFile(chunks - 1));
    if (last && digestIn(last) === digest) return;
    throw new StatusError(
      'FAILED_PRECONDITION',
      `The backup cannot go on, because its first part is not in ${this.location}. All spanservers must share one store.`,
    );
  }

  private readFile(name: string): Promise<Buffer | undefined> {
    return this.persistence.run(() => this.store.read(joinPath(this.path, name), MAX_FILE_BYTES));
  }

  private writeFile(name: string, bytes: Uint8Array): Promise<void> {
    return this.persistence.run(() => this.store.write(joinPath(this.path, name), bytes));
  }
}
