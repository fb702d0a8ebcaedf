/** Bank transfers through Google's client, with the history that the books are checked against. */
import { randomInt } from 'node:crypto';
import type { Database } from '@google-cloud/spanner';
import { checkBooks, checkTotal, type Transfer } from '../checkers/bank.js';
import { until } from './command.js';

const ACCOUNTS = 40;
const OPENING_BALANCE = 1000;

/** Three root tables, so a transfer commits across three groups. */
export const BANK_SCHEMA = [
  'CREATE TABLE Checking (Id INT64 NOT NULL, Balance INT64 NOT NULL) PRIMARY KEY (Id)',
  'CREATE TABLE Savings (Id INT64 NOT NULL, Balance INT64 NOT NULL) PRIMARY KEY (Id)',
  'CREATE TABLE Receipts (Id INT64 NOT NULL, Payer INT64, Payee INT64, Amount INT64) PRIMARY KEY (Id)',
];
const BALANCES = 'SELECT Id, Balance FROM Checking UNION ALL SELECT Id, Balance FROM Savings ORDER BY Id';

const tableOf = (account: number) => (account % 2 === 0 ? 'Checking' : 'Savings');

interface Attempt extends Transfer {
  status: 'ok' | 'unknown';
  startedMs: number;
  error?: unknown;
}

export class Bank {
  readonly attempts: Attempt[] = [];

  static async open(database: Database) {
    await database.runTransactionAsync(async (transaction) => {
      for (let Id = 0; Id < ACCOUNTS; Id++) transaction.insert(tableOf(Id), { Id, Balance: OPENING_BALANCE });
      await transaction.commit();
    });
    return new Bank();
  }

  /** Runs one teller for each of `gateways` for as long as `work` takes. Returns their attempts. */
  async whileTransferring(gateways: Database[], work: () => Promise<unknown>) {
    const first = this.attempts.length;
    let isOpen = true;
    const tellers = gateways.map(async (database) => {
      while (isOpen) await this.transfer(database);
    });
    try {
      await work();
    } finally {
      isOpen = false;
      await Promise.all(tellers);
    }
    return this.attempts.slice(first);
  }

  /** Waits until `count` transfers that begin from now on have committed. */
  commits(count: number) {
    const first = this.attempts.length;
    return until('commits', () => this.attempts.slice(first).filter(({ status }) => status === 'ok').length >= count);
  }

  /** Throws unless the books balance, and hold every acknowledged transfer exactly once. */
  async audit(database: Database) {
    const acknowledged = this.attempts.map((attempt) => ({ ...attempt }));
    const [snapshot] = await database.getSnapshot();
    const [accounts] = await snapshot.run({ sql: BALANCES, json: true });
    const sql = 'SELECT Id AS id, Payer AS `from`, Payee AS `to`, Amount AS amount FROM Receipts';
    const [receipts] = await snapshot.run({ sql, json: true });
    snapshot.end();
    const balances = accounts.map(({ Balance }) => Balance);
    checkTotal(balances, ACCOUNTS, OPENING_BALANCE);
    checkBooks(acknowledged, receipts, balances, OPENING_BALANCE);
  }

  private async transfer(database: Database) {
    const from = randomInt(ACCOUNTS);
    const to = (from + 1 + 2 * randomInt(ACCOUNTS / 2)) % ACCOUNTS;
    const [id, amount] = [this.attempts.length, randomInt(1, 50)];
    const attempt: Attempt = { id, from, to, amount, status: 'unknown', startedMs: performance.now() };
    this.attempts.push(attempt);
    try {
      await database.runTransactionAsync(async (transaction) => {
        for (const [Id, change] of [
          [from, -amount],
          [to, amount],
        ]) {
          const [[{ Balance }]] = await transaction.read(tableOf(Id), {
            keys: [`${Id}`],
            columns: ['Balance'],
            json: true,
          });
          transaction.update(tableOf(Id), { Id, Balance: Balance + change });
        }
        // An insert would fail if the transfer ran twice, and so hide it. This way the balances show it.
        transaction.upsert('Receipts', { Id: id, Payer: from, Payee: to, Amount: amount });
        await transaction.commit();
      });
      attempt.status = 'ok';
    } catch (error) {
      attempt.error = error;
    }
  }
}
