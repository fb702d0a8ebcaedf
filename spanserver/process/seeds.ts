import { lookup } from 'node:dns/promises';
import { type Address, formatAddress } from '../../timemaster/address.js';
import { oneAtATime } from '../runtime/concurrency.js';
import { every, type Runtime, type Timer } from '../runtime/runtime.js';

const RESOLVE_EVERY_MS = 2_000;
const MAX_ADDRESSES_PER_NAME = 64;

/** Every address that the name has now. */
export async function resolveAll({ host, port }: Address): Promise<Address[]> {
  const found = await lookup(host, { all: true });
  return found.map(({ address }) => ({ host: address, port }));
}

/** The addresses behind some names, kept fresh: pods come and go behind a headless Service. */
export class Seeds {
  private readonly resolved = new Map<Address, readonly string[]>();
  private readonly timer: Timer;

  constructor(
    private readonly runtime: Runtime,
    names: readonly Address[],
  ) {
    // Look-ups share a thread pool with RocksDB, so a silent name server may hold only one of its threads.
    const refresh = oneAtATime(runtime, async () => {
      for (const name of names) await this.resolve(name);
    });
    this.timer = every(runtime, RESOLVE_EVERY_MS, refresh);
    refresh();
  }

  readonly current = (): string[] => [...this.resolved.values()].flat();

  close(): void {
    this.timer.cancel();
  }

  /** A name that stops resolving keeps its last addresses. */
  private async resolve(name: Address): Promise<void> {
    try {
      this.resolved.set(name, (await resolveAll(name)).slice(0, MAX_ADDRESSES_PER_NAME).map(formatAddress));
    } catch (error) {
      if (this.resolved.has(name)) return;
      this.resolved.set(name, []);
      this.runtime.log.warn({ seed: name.host, cause: String(error) }, 'a seed does not resolve yet');
    }
  }
}
