import { checkBooks, checkTotal } from '../../checkers/bank.js';
import type { Client } from './client.js';
import { Family, type Rows } from './rows.js';
import { anyCommitted, recentMicros, type WorkloadFactory } from './workload.js';

const ACCOUNT_COUNT = 24;
const OPENING_BALANCE = 1000;

export const ACCOUNTS = new Family('Accounts', 'INT64');
const RECEIPTS = new Family('Receipts', 'ARRAY<INT64>');

const balancesIn = async (rows: Rows) => [...(await rows.scan(ACCOUNTS)).values()];

export const bank: WorkloadFactory = (random, trustClocks) => {
  const history = { transfers: [], audits: [], books: undefined };
  let nextId = 0;

  async function transfer(client: Client) {
    const from = random.below(ACCOUNT_COUNT);
    const to = (from + 1 + random.below(ACCOUNT_COUNT - 1)) % ACCOUNT_COUNT;
    const amount = 1 + random.below(50);
    const attempts = await client.write(async (rows) => {
      const id = nextId++;
      await rows.put(ACCOUNTS, from, (await rows.get(ACCOUNTS, from)) - amount);
      await rows.put(ACCOUNTS, to, (await rows.get(ACCOUNTS, to)) + amount);
      await rows.put(RECEIPTS, id, [from, to, amount]);
      return id;
    });
    history.transfers.push(...attempts.map(({ result: id, ...attempt }) => ({ ...attempt, id, from, to, amount })));
    return anyCommitted(attempts);
  }

  async function audit(client: Client) {
    const ways = [
      () => client.write(balancesIn),
      () => client.readOnce(balancesIn),
      () => client.read(balancesIn),
      () => client.read(balancesIn, recentMicros(random, history.transfers)),
    ];
    for (const attempt of [await (trustClocks ? random.pick(ways) : ways[0])()].flat()) {
      history.audits.push(attempt);
      if (attempt.status === 'ok') checkTotal(attempt.result, ACCOUNT_COUNT, OPENING_BALANCE);
    }
    return false;
  }

  return {
    name: 'bank',
    families: [ACCOUNTS, RECEIPTS],
    history,
    setUp: (client) =>
      client.insist(async (rows) => {
        // An earlier try that ended in doubt must not undo transfers by landing late.
        if ((await balancesIn(rows)).length > 0) return;
        for (let id = 0; id < ACCOUNT_COUNT; id++) rows.mutate(ACCOUNTS, id, OPENING_BALANCE);
      }),
    step: (client) => (random.chance(0.7) ? transfer(client) : audit(client)),
    async check(client) {
      const { result } = await client.insist(async (rows) => ({
        receipts: [...(await rows.scan(RECEIPTS))].map(([id, [from, to, amount]]) => ({ id, from, to, amount })),
        balances: await balancesIn(rows),
      }));
      history.books = result;
      checkTotal(result.balances, ACCOUNT_COUNT, OPENING_BALANCE);
      checkBooks(history.transfers, result.receipts, result.balances, OPENING_BALANCE);
    },
  };
};
