import { demand, type Timed } from './anomaly.js';

export interface Transfer {
  id: number;
  from: number;
  to: number;
  amount: number;
}

export function checkTotal(balances: number[], accounts: number, openingBalance: number) {
  const total = balances.reduce((sum, balance) => sum + balance, 0);
  demand(
    balances.length === accounts && total === accounts * openingBalance,
    () => `The balances [${balances}] add up to ${total}.`,
  );
}

/** Every transfer leaves a receipt. None that was acknowledged is lost, none that failed is there, and none counts twice. */
export function checkBooks(
  attempts: (Transfer & Pick<Timed, 'status'>)[],
  receipts: Transfer[],
  balances: number[],
  openingBalance: number,
) {
  const recorded = new Set(receipts.map(({ id }) => id));
  for (const { id, status } of attempts) {
    demand(status !== 'ok' || recorded.has(id), () => `Transfer ${id} was acknowledged, and is lost.`);
    demand(status !== 'failed' || !recorded.has(id), () => `Transfer ${id} was said to have failed, and took effect.`);
  }
  const expected = balances.map(() => openingBalance);
  for (const { from, to, amount } of receipts) {
    expected[from] -= amount;
    expected[to] += amount;
  }
  demand(`${expected}` === `${balances}`, () => `The receipts give [${expected}], but the balances are [${balances}].`);
}
