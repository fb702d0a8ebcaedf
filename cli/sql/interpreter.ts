/** Carries out statements, for the shell and for scripts alike. */
import type { HttpClient } from '../../spanserver/process/http-client.js';
import { StatusError } from '../../spanserver/runtime/status.js';
import { counted, printableLines } from '../terminal.js';
import { DatabaseAdmin, DEFAULT_INSTANCE, databaseNamed } from './admin.js';
import { type OutputFormat, ResultPrinter } from './output.js';
import { planTable } from './plan-tree.js';
import type { Column, Row, RowSink } from './results.js';
import { CollectedRows, Session } from './session.js';
import type { Statement } from './statement.js';

const HELP = `End each statement with a semicolon. Besides GoogleSQL's queries, DML and DDL there are:

  BEGIN [READ ONLY], COMMIT, ROLLBACK
  EXPLAIN [ANALYZE] statement            its plan; ANALYZE runs it, DML too
  PARTITIONED UPDATE ... | DELETE ...    a large change, in many transactions
  SHOW DATABASES, SHOW TABLES, SHOW SCHEMA, DESCRIBE table
  CREATE DATABASE name, DROP DATABASE name, USE name
  HELP, EXIT`;

const QUALIFIED_NAME = "IF(TABLE_SCHEMA = '', TABLE_NAME, CONCAT(TABLE_SCHEMA, '.', TABLE_NAME))";
const SHOW_TABLES = `SELECT ${QUALIFIED_NAME} AS \`Table\`, TABLE_TYPE AS Type, PARENT_TABLE_NAME AS Parent
  FROM INFORMATION_SCHEMA.TABLES WHERE TABLE_SCHEMA NOT IN ('INFORMATION_SCHEMA', 'SPANNER_SYS') ORDER BY 1`;
const DESCRIBE = `SELECT COLUMN_NAME AS \`Column\`, SPANNER_TYPE AS Type, IS_NULLABLE AS Nullable, COLUMN_DEFAULT AS \`Default\`
  FROM INFORMATION_SCHEMA.COLUMNS WHERE LOWER(${QUALIFIED_NAME}) = LOWER(@name) ORDER BY ORDINAL_POSITION`;

const DISCARD: RowSink = { start() {}, add() {} };

const refusal = (message: string): StatusError => new StatusError('FAILED_PRECONDITION', message);

export class Interpreter {
  session: Session | undefined;
  private readonly admin: DatabaseAdmin;

  constructor(
    private readonly client: HttpClient,
    private readonly format: OutputFormat,
  ) {
    this.admin = new DatabaseAdmin(client);
  }

  async use(name: string): Promise<void> {
    const session = await Session.open(this.client, databaseNamed(name, this.instance));
    await this.close();
    this.session = session;
  }

  /** Does nothing unless there is exactly one. */
  async useOnlyDatabase(): Promise<void> {
    const [only, another] = await this.admin.list(this.instance);
    if (only && !another) await this.use(only.id);
  }

  /** Prints any rows, and returns a few words on what happened. */
  async run(statement: Exclude<Statement, { kind: 'exit' }>, signal?: AbortSignal): Promise<string> {
    switch (statement.kind) {
      case 'sql':
        return this.runSql(statement, signal);
      case 'ddl':
        this.refuseInTransaction('The schema cannot be changed');
        await this.admin.changeSchema(this.requireSession().database, statement.sql, signal);
        return 'Schema changed';
      case 'begin':
        this.refuseInTransaction('Another transaction cannot begin');
        await this.requireSession().begin(statement.mode);
        return `Began a ${statement.mode} transaction`;
      case 'commit': {
        const timestamp = await this.requireTransaction().commit();
        return timestamp === undefined ? 'Ended the transaction' : `Committed at ${timestamp}`;
      }
      case 'rollback':
        await this.requireTransaction().rollback();
        return 'Rolled back';
      case 'use':
      case 'create-database':
      case 'drop-database':
        this.refuseInTransaction('Databases cannot be switched, created or dropped');
        return this.manageDatabase(statement.kind, statement.name);
      case 'show-databases': {
        const ids = (await this.admin.list(this.instance)).map(({ id }) => [id]);
        return this.print({ columns: [{ name: 'Database', type: { code: 'STRING' } }], rows: ids });
      }
      case 'show-tables':
        return this.print(await this.readSchema(SHOW_TABLES, {}));
      case 'describe': {
        const described = await this.readSchema(DESCRIBE, { name: statement.name });
        if (described.rows.length === 0) throw new StatusError('NOT_FOUND', `Table not found: ${statement.name}`);
        return this.print(described);
      }
      case 'show-schema':
        return this.showSchema();
      case 'help':
        console.log(HELP);
        return '';
    }
  }

  async close(): Promise<void> {
    await this.session?.close();
    this.session = undefined;
  }

  private get instance(): string {
    return this.session?.database.instance ?? DEFAULT_INSTANCE;
  }

  private async runSql({ sql, needs, queryMode }: Extract<Statement, { kind: 'sql' }>, signal?: AbortSignal) {
    const session = this.requireSession();
    if (needs === 'partitioned') this.refuseInTransaction('Partitioned DML cannot run');
    if (needs === 'read-only' && !queryMode) {
      const printer = new ResultPrinter(this.format);
      await session.execute({ sql, signal }, printer);
      await printer.finish();
      return counted(printer.rowCount, 'row');
    }
    // What DML returns is held back until it has committed, since an attempt may be aborted and run again.
    const result = queryMode ? undefined : new CollectedRows();
    const execute = () => session.execute({ sql, signal, ...(queryMode && { queryMode }) }, result ?? DISCARD);
    const stats = await (session.mode || needs === 'read-only' ? execute() : session.transact(needs, execute));
    const printed = await this.print(result ?? planTable(stats.queryPlan?.planNodes ?? [], queryMode === 'PROFILE'));
    if (queryMode === 'PLAN') return 'Planned';
    if (stats.rowCountLowerBound) return `At least ${counted(Number(stats.rowCountLowerBound), 'row')} changed`;
    if (stats.rowCountExact) return `${counted(Number(stats.rowCountExact), 'row')} changed`;
    return result ? printed : 'Ran';
  }

  private async manageDatabase(action: 'use' | 'create-database' | 'drop-database', name: string): Promise<string> {
    const database = databaseNamed(name, this.instance);
    if (action === 'drop-database') {
      await this.admin.drop(database);
      if (this.session?.database.path === database.path) await this.close();
      return `Dropped ${database.id}`;
    }
    if (action === 'create-database') await this.admin.create(database);
    await this.use(name);
    return action === 'use' ? `Using ${database.id}` : `Created ${database.id}, and using it`;
  }

  private async showSchema(): Promise<string> {
    const statements = await this.admin.schema(this.requireSession().database);
    for (const statement of statements) console.log(`${printableLines(statement)};\n`);
    return counted(statements.length, 'statement');
  }

  /** In a session of its own, because a read-write transaction may not read INFORMATION_SCHEMA. */
  private async readSchema(sql: string, params: Readonly<Record<string, string>>): Promise<CollectedRows> {
    const session = await Session.open(this.client, this.requireSession().database);
    const result = new CollectedRows();
    await session.execute({ sql, params }, result).finally(() => session.close());
    return result;
  }

  private async print({ columns, rows }: { columns: readonly Column[]; rows: readonly Row[] }): Promise<string> {
    const printer = new ResultPrinter(this.format);
    printer.start(columns);
    await printer.add(rows);
    await printer.finish();
    return counted(rows.length, 'row');
  }

  private requireSession(): Session {
    if (this.session) return this.session;
    throw refusal('No database is chosen. Name one after "truespan sql" or with USE, or run CREATE DATABASE.');
  }

  private requireTransaction(): Session {
    if (this.session?.mode) return this.session;
    throw refusal('No transaction is open. Start one with BEGIN.');
  }

  private refuseInTransaction(what: string): void {
    if (this.session?.mode) throw refusal(`${what} inside a transaction. COMMIT or ROLLBACK first.`);
  }
}
