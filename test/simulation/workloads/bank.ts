import { checkBooks, checkTotal } from '../../checkers/bank.js';
import { anyBound, type WorkloadFactory } from './workload.js';

const ACCOUNT_TREES = [1, 2];
const RECEIPTS = 3;
const ACCOUNTS = 8;
const OPENING_BALANCE = 100;

const placeOf = (account: number) => [ACCOUNT_TREES[account % 2], account] as const;
const allPlaces = Array.from({ length: ACCOUNTS }, (_, account) => placeOf(account));

export const bank: WorkloadFactory = (client, random) => {
  const transfers = [];
  const timestamps = [];

  async function transfer() {
    const from = random.below(ACCOUNTS);
    const to = (from + 1 + random.below(ACCOUNTS - 1)) % ACCOUNTS;
    const receipt = { id: transfers.length, from, to, amount: 1 + random.below(20) };
    const record = { ...receipt, status: 'unknown' };
    transfers.push(record);
    const isolation = random.pick(['serializable', 'serializable', 'optimistic', 'repeatable-read']);
    const { status, timestamp } = await client.write(
      async (rows) => {
        const [paying, paid] = await rows.get([placeOf(from), placeOf(to)], random.pick(['query', 'update']));
        rows.put(...placeOf(from), paying - receipt.amount);
        rows.put(...placeOf(to), paid + receipt.amount);
        rows.put(RECEIPTS, receipt.id, receipt);
      },
      { isolation },
    );
    record.status = status;
    if (status === 'ok') timestamps.push(timestamp);
  }

  async function audit() {
    const body = (rows) =>
      random.chance(0.5) ? rows.get(allPlaces) : rows.scan(ACCOUNT_TREES, random.pick([1, undefined]));
    const { status, result, timestamp } = await (random.chance(0.2)
      ? client.write(body)
      : client.read(body, anyBound(random, timestamps)));
    if (status === 'ok' && timestamp >= timestamps[0]) checkTotal(result, ACCOUNTS, OPENING_BALANCE);
  }

  return {
    trees: [...ACCOUNT_TREES, RECEIPTS],
    async setUp() {
      const open = async (rows) => {
        for (const place of allPlaces) rows.put(...place, OPENING_BALANCE);
      };
      timestamps.push((await client.insist(() => client.write(open))).timestamp);
    },
    step: () => (random.chance(0.65) ? transfer() : audit()),
    async check() {
      const books = async (rows) => [await rows.scan([RECEIPTS]), await rows.get(allPlaces)];
      const [receipts, balances] = (await client.insist(() => client.write(books))).result;
      checkBooks(transfers, receipts, balances, OPENING_BALANCE);
      return receipts.length;
    },
  };
};
