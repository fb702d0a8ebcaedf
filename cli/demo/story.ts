import { setTimeout as sleep } from 'node:timers/promises';
import type { UniverseStatus } from '../../spanserver/api/status.js';
import type { HttpClient } from '../../spanserver/process/http-client.js';
import { StatusError } from '../../spanserver/runtime/status.js';
import { counted } from '../terminal.js';
import { ACCOUNTS, OPENING_BALANCE, Teller } from './bank.js';

const TELLERS = 4;
const ACT_MS = 1_500;
const RECOVERY_PATIENCE_MS = 30_000;
const CHECK_MS = 5;

const money = (amount: number): string => `$${amount.toLocaleString('en-US')}`;

/** Tellers at work, and what they have been told. */
class Trading {
  readonly acknowledged: number[] = [];
  /** When the newest acknowledged transfer was begun. */
  lastBegunMs = 0;
  private nextId = 0;
  private isOpen = true;
  private readonly shifts: Promise<unknown>;

  constructor(tellers: readonly Teller[]) {
    this.shifts = Promise.all(tellers.map((teller) => this.work(teller)));
  }

  /** Fails if a teller does. */
  async during(work: Promise<unknown>): Promise<void> {
    await Promise.race([work, this.shifts]);
  }

  async close(): Promise<void> {
    this.isOpen = false;
    await this.shifts;
  }

  private async work(teller: Teller): Promise<void> {
    while (this.isOpen) {
      const [id, begunMs] = [this.nextId++, performance.now()];
      await teller.transfer(id);
      this.acknowledged.push(id);
      this.lastBegunMs = Math.max(this.lastBegunMs, begunMs);
    }
  }
}

/** Moves money, kills the leader meanwhile, and checks the books. Throws if they are wrong. */
export async function tellStory(client: HttpClient): Promise<void> {
  const auditor = await Teller.hire(client);
  console.log(`Opened ${ACCOUNTS} accounts, holding ${money(ACCOUNTS * OPENING_BALANCE)} in all.`);
  const trading = new Trading(await Promise.all(Array.from({ length: TELLERS }, () => Teller.hire(client))));
  await trading.during(sleep(ACT_MS));
  console.log(`${TELLERS} tellers have made ${counted(trading.acknowledged.length, 'transfer')}, and go on.`);

  const { name, zone, pid } = await leaderOfAccounts(client);
  process.kill(pid, 'SIGKILL');
  const killedMs = performance.now();
  console.log(`\nkill -9 ${pid}: that was ${name} in zone ${zone}, the leader of the accounts.`);
  await trading.during(waitFor(() => trading.lastBegunMs > killedMs));
  const pauseSeconds = ((performance.now() - killedMs) / 1_000).toFixed(1);
  console.log(`Transfers commit again after ${pauseSeconds} s, led by ${(await leaderOfAccounts(client)).name}.`);
  await trading.during(sleep(ACT_MS));
  await trading.close();

  const { total, receipts, wrongAccounts } = await auditor.audit();
  const lost = trading.acknowledged.filter((id) => !receipts.has(id)).length;
  console.log(`\n${counted(trading.acknowledged.length, 'transfer')} acknowledged, ${lost} lost.`);
  console.log(`${ACCOUNTS - wrongAccounts} of ${ACCOUNTS} balances match their receipts, and total ${money(total)}.`);
  if (lost > 0 || wrongAccounts > 0 || total !== ACCOUNTS * OPENING_BALANCE) {
    throw new StatusError('DATA_LOSS', 'The money does not add up. That is a bug in Truespan: please report it.');
  }
  console.log('The money adds up.');
}

async function leaderOfAccounts(client: HttpClient) {
  return waitFor(async () => {
    const { groups, servers } = await client.get<UniverseStatus>('/truespan/v1/status');
    const leader = groups.find(({ spans }) => spans.some(({ table }) => table === 'Accounts'))?.leader;
    const server = servers.find(({ id }) => id === leader);
    return server?.pid ? { ...server, pid: server.pid } : undefined;
  });
}

async function waitFor<T>(check: () => Promise<T | undefined> | T | false): Promise<T> {
  for (const untilMs = performance.now() + RECOVERY_PATIENCE_MS; performance.now() < untilMs; await sleep(CHECK_MS)) {
    const result = await check();
    if (result) return result;
  }
  throw new StatusError('UNAVAILABLE', `The accounts have had no leader for ${RECOVERY_PATIENCE_MS / 1_000} seconds.`);
}
