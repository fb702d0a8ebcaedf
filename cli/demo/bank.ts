/** A small bank. Accounts and receipts are in different Paxos groups, so every transfer is a two-phase commit. */
import { randomInt } from 'node:crypto';
import type { HttpClient } from '../../spanserver/process/http-client.js';
import { DatabaseAdmin, databaseNamed } from '../sql/admin.js';
import { CollectedRows, Session } from '../sql/session.js';

export const ACCOUNTS = 20;
export const OPENING_BALANCE = 1_000;
const MAX_AMOUNT = 100;

const BANK = databaseNamed('bank');
const SCHEMA = [
  'CREATE TABLE Accounts (Id INT64 NOT NULL, Balance INT64 NOT NULL) PRIMARY KEY (Id)',
  'CREATE TABLE Receipts (Id INT64 NOT NULL, Payer INT64, Payee INT64, Amount INT64) PRIMARY KEY (Id)',
];

export interface Audit {
  readonly total: number;
  readonly receipts: ReadonlySet<number>;
  /** Accounts whose balance is not what their receipts give. */
  readonly wrongAccounts: number;
}

export class Teller {
  private constructor(private readonly session: Session) {}

  static async openBank(client: HttpClient): Promise<void> {
    await new DatabaseAdmin(client).create(BANK, SCHEMA);
    const teller = await Teller.hire(client);
    const accounts = `SELECT id, ${OPENING_BALANCE} FROM UNNEST(GENERATE_ARRAY(0, ${ACCOUNTS - 1})) AS id`;
    await teller.session.transact('read-write', () => teller.run(`INSERT Accounts (Id, Balance) ${accounts}`));
  }

  static async hire(client: HttpClient): Promise<Teller> {
    return new Teller(await Session.open(client, BANK));
  }

  transfer(id: number): Promise<void> {
    const payer = randomInt(ACCOUNTS);
    const payee = (payer + randomInt(1, ACCOUNTS)) % ACCOUNTS;
    const params = { id: `${id}`, payer: `${payer}`, payee: `${payee}`, amount: `${randomInt(1, MAX_AMOUNT)}` };
    return this.session.transact('read-write', async () => {
      await this.run('UPDATE Accounts SET Balance = Balance - @amount WHERE Id = @payer', params);
      await this.run('UPDATE Accounts SET Balance = Balance + @amount WHERE Id = @payee', params);
      await this.run('INSERT Receipts (Id, Payer, Payee, Amount) VALUES (@id, @payer, @payee, @amount)', params);
    });
  }

  /** Reads both tables at one timestamp. */
  audit(): Promise<Audit> {
    return this.session.transact('read-only', async () => {
      const accounts = await this.run(`SELECT Balance, ${OPENING_BALANCE}
        + (SELECT IFNULL(SUM(Amount), 0) FROM Receipts WHERE Payee = Accounts.Id)
        - (SELECT IFNULL(SUM(Amount), 0) FROM Receipts WHERE Payer = Accounts.Id) FROM Accounts`);
      return {
        total: accounts.reduce((sum, [balance = 0]) => sum + balance, 0),
        receipts: new Set((await this.run('SELECT Id FROM Receipts')).flat()),
        wrongAccounts: accounts.filter(([balance, expected]) => balance !== expected).length,
      };
    });
  }

  private async run(sql: string, params: Readonly<Record<string, string>> = {}): Promise<number[][]> {
    const result = new CollectedRows();
    await this.session.execute({ sql, params }, result);
    return result.rows.map((row) => row.map(Number));
  }
}
