/** The pages of list calls. Lists are in name order and a token holds the last name, so changes in between skip nothing. */
import { z } from 'zod';
import { StatusError } from '../runtime/status.js';
import type { Reader } from '../transaction/access.js';
import type { ListOptions, SystemTable } from '../transaction/system-table.js';
import type { Stream } from './endpoints.js';
import { parseFilter } from './filter.js';
import { messageCodec } from './protocol/descriptors.js';
import { TokenFormat } from './tokens.js';

const MAX_PAGE_SIZE = 1000;
const RECORDS_PER_READ = 1024;

const PAGE_TOKEN = new TokenFormat('page_token', z.string());

export interface ListRequest {
  readonly pageSize: number;
  readonly pageToken: string;
  readonly filter?: string;
}

interface Named {
  readonly name: string;
}

export interface Listing<Item extends Named> {
  readonly parent: string;
  /** That of the items' message. */
  readonly typeName: string;
  /** In name order. It may start at or before `after`. */
  items(after: string | undefined): Stream<Item> | Promise<Stream<Item>>;
}

export async function pageOf<Item extends Named>(
  { pageSize, pageToken, filter = '' }: ListRequest,
  { parent, typeName, items }: Listing<Item>,
): Promise<{ page: Item[]; nextPageToken: string }> {
  if (pageSize < 0) throw new StatusError('INVALID_ARGUMENT', 'page_size may not be negative.');
  const size = Math.min(pageSize || MAX_PAGE_SIZE, MAX_PAGE_SIZE);
  const subject = `${typeName} ${parent}`;
  const after = pageToken ? PAGE_TOKEN.open(subject, Buffer.from(pageToken, 'base64url')) : undefined;
  const matches = parseFilter(filter);
  const page: Item[] = [];
  for await (const item of await items(after)) {
    if (item.name <= (after ?? '') || !matches(messageCodec(typeName).toJson(item))) continue;
    const last = page[size - 1];
    if (last) return { page, nextPageToken: PAGE_TOKEN.seal(subject, last.name).toString('base64url') };
    page.push(item);
  }
  return { page, nextPageToken: '' };
}

export const byName = (a: Named, b: Named): number => (a.name < b.name ? -1 : 1);

/** Like `SystemTable.list`, but a few records at a time. */
export async function* recordsAfter<Record>(
  table: SystemTable<Record>,
  reader: Reader,
  prefix = '',
  options: ListOptions = {},
): AsyncGenerator<[string, Record]> {
  for (let { after } = options; ; ) {
    const records = [...(await table.list(reader, prefix, { ...options, after, limit: RECORDS_PER_READ }))];
    yield* records;
    if (records.length < RECORDS_PER_READ) return;
    after = records.at(-1)?.[0];
  }
}
