import type { LogLimits } from '../paxos/leader.js';
import type { Rpc } from '../runtime/rpc.js';
import type { Clocks } from '../runtime/time-waits.js';
import type { Store } from '../storage/store.js';
import type { Room } from './integrity/room.js';
import type { LeaderCaller, PageProcessor } from './protocol.js';

export interface TabletTuning {
  readonly logLimits: LogLimits;
  readonly collectEveryTicks: number;
}

const MIB = 1024 * 1024;

export const DEFAULT_TUNING: TabletTuning = {
  logLimits: { laggingBytes: 32 * MIB, loadingBytes: 256 * MIB },
  collectEveryTicks: 240,
};

/** Hears of what is worth counting. */
export interface TabletObserver {
  elected(): void;
  commitWaited(ms: number): void;
  lockWaited(ms: number): void;
  wounded(): void;
}

export const NO_OBSERVER: TabletObserver = { elected() {}, commitWaited() {}, lockWaited() {}, wounded() {} };

/** What all the replicas of a server share. */
export interface TabletEnvironment extends Clocks {
  readonly store: Store;
  readonly rpc: Rpc;
  readonly leaders: LeaderCaller;
  readonly room: Room;
  readonly processPage: PageProcessor;
  readonly tuning: TabletTuning;
  readonly observer: TabletObserver;
}
