/** Databases and their schemas, over the REST API. */
import { setTimeout as sleep } from 'node:timers/promises';
import { errorInAnswer, type HttpClient } from '../../spanserver/process/http-client.js';
import { hasCode, StatusError } from '../../spanserver/runtime/status.js';

export const DEFAULT_INSTANCE = 'projects/default/instances/default';

const DATABASE_NAME = /^(?:(projects\/[\w.:-]+\/instances\/[\w-]+)\/databases\/)?([\w-]+)$/;
const POLL_MS = { least: 10, most: 500 };

interface Operation {
  readonly name: string;
  readonly done?: boolean;
}

export interface DatabaseName {
  readonly instance: string;
  readonly id: string;
  /** Under the HTTP port. */
  readonly path: string;
}

/** Takes an id in `instance`, or a full resource name. */
export function databaseNamed(text: string, defaultInstance = DEFAULT_INSTANCE): DatabaseName {
  const [, instance = defaultInstance, id] = DATABASE_NAME.exec(text) ?? [];
  if (id !== undefined) return { instance, id, path: `/v1/${instance}/databases/${id}` };
  throw new StatusError(
    'INVALID_ARGUMENT',
    `"${text}" is not the name of a database. Give an id such as bank, or projects/P/instances/I/databases/D.`,
  );
}

export class DatabaseAdmin {
  constructor(private readonly client: HttpClient) {}

  async list(instance: string): Promise<DatabaseName[]> {
    const names: DatabaseName[] = [];
    let pageToken = '';
    do {
      const page = await this.client.get<{ databases?: { name: string }[]; nextPageToken?: string }>(
        `/v1/${instance}/databases?${new URLSearchParams({ pageToken })}`,
      );
      names.push(...(page.databases ?? []).map(({ name }) => databaseNamed(name)));
      pageToken = page.nextPageToken ?? '';
    } while (pageToken);
    return names;
  }

  exists({ path }: DatabaseName): Promise<boolean> {
    return this.client.get(path).then(
      () => true,
      (error: unknown) => (hasCode(error, 'NOT_FOUND') ? false : Promise.reject(error)),
    );
  }

  /** With all of the statements, or not at all. */
  async create({ instance, id }: DatabaseName, statements: readonly string[] = []): Promise<void> {
    const request = { createStatement: `CREATE DATABASE \`${id}\``, extraStatements: statements };
    await this.finish(await this.client.post<Operation>(`/v1/${instance}/databases`, request));
  }

  async drop({ path }: DatabaseName): Promise<void> {
    await this.client.call('DELETE', path);
  }

  async schema({ path }: DatabaseName): Promise<readonly string[]> {
    return (await this.client.get<{ statements?: string[] }>(`${path}/ddl`)).statements ?? [];
  }

  /** Waits for backfills and validation too. `signal` cancels the change. */
  async changeSchema({ path }: DatabaseName, statement: string, signal?: AbortSignal): Promise<void> {
    await this.finish(await this.client.call<Operation>('PATCH', `${path}/ddl`, { statements: [statement] }), signal);
  }

  private async finish(started: Operation, signal?: AbortSignal): Promise<void> {
    let operation = started;
    for (let delayMs = POLL_MS.least; !operation.done; delayMs = Math.min(1.5 * delayMs, POLL_MS.most)) {
      await sleep(delayMs);
      if (signal?.aborted) await this.client.post(`/v1/${started.name}:cancel`, {});
      operation = await this.client.get<Operation>(`/v1/${started.name}`);
    }
    const failure = errorInAnswer(operation);
    if (failure) throw failure;
  }
}
