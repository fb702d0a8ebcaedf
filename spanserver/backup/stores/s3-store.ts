/** Backups in an S3-compatible store. It calls only the endpoint that it is given, and follows no redirect. */
import aws4 from 'aws4';
import { XMLParser } from 'fast-xml-parser';
import { z } from 'zod';
import { StatusError } from '../../runtime/status.js';
import { type BackupStore, type Entry, fileTooLarge, joinPath } from './store.js';

const REQUEST_TIMEOUT_MS = 60_000;
const MAX_XML_BYTES = 8 * 1024 * 1024;
const PASSING_STATUSES = [408, 429, 500, 502, 503, 504];
const CREDENTIALS_ADVICE = 'Check AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY, AWS_REGION and what the key may do.';

export interface S3Settings {
  readonly endpoint: URL;
  readonly region: string;
  readonly bucket: string;
  readonly prefix: string;
  readonly credentials: aws4.Credentials;
}

interface S3Request {
  readonly method: 'GET' | 'PUT' | 'DELETE';
  readonly path: string;
  /** Makes it a request to the bucket. */
  readonly query?: Readonly<Record<string, string>>;
  readonly body?: Buffer;
  readonly maxAnswerBytes?: number;
}

const xml = new XMLParser({ parseTagValue: false, isArray: (tag) => tag === 'Contents' || tag === 'CommonPrefixes' });
const errorSchema = z.object({ Error: z.object({ Code: z.string().regex(/^[A-Za-z\d]{1,64}$/) }) });
const listingSchema = z.object({
  ListBucketResult: z.object({
    Contents: z.array(z.object({ Key: z.string() })).default([]),
    CommonPrefixes: z.array(z.object({ Prefix: z.string() })).default([]),
    NextContinuationToken: z.string().default(''),
  }),
});

export class S3Store implements BackupStore {
  /** A private field, so that logging the store cannot show the credentials. */
  readonly #settings: S3Settings;

  constructor(settings: S3Settings) {
    this.#settings = settings;
  }

  locate(path: string): string {
    return `s3://${joinPath(this.#settings.bucket, this.#settings.prefix, path)}`;
  }

  async write(path: string, bytes: Uint8Array): Promise<void> {
    await this.call({ method: 'PUT', path, body: Buffer.from(bytes) });
  }

  read(path: string, maxBytes: number): Promise<Buffer | undefined> {
    return this.call({ method: 'GET', path, maxAnswerBytes: maxBytes });
  }

  async *list(folder: string): AsyncGenerator<Entry> {
    const prefix = joinPath(this.#settings.prefix, folder).replace(/.$/, '$&/');
    let token = '';
    do {
      const query = { 'list-type': '2', delimiter: '/', prefix, ...(token && { 'continuation-token': token }) };
      const answer = await this.call({ method: 'GET', path: folder, query });
      const page = parseXml(listingSchema, answer)?.ListBucketResult;
      if (!page) throw new StatusError('FAILED_PRECONDITION', `${this.#settings.endpoint.origin} does not speak S3.`);
      for (const { Prefix } of page.CommonPrefixes) yield { name: Prefix.slice(prefix.length, -1), isFolder: true };
      // Some stores list a marker for the folder itself.
      const files = page.Contents.filter(({ Key }) => Key !== prefix);
      for (const { Key } of files) yield { name: Key.slice(prefix.length), isFolder: false };
      token = page.NextContinuationToken;
    } while (token !== '');
  }

  async remove(path: string): Promise<void> {
    await this.call({ method: 'DELETE', path });
  }

  /** Undefined if there is no such key. Of an error only the code is shown, since the rest can repeat credentials. */
  private async call(request: S3Request): Promise<Buffer | undefined> {
    const { status, body } = await this.exchange(request);
    if (status < 300) return body;
    const code = parseXml(errorSchema, body)?.Error.Code;
    if (code === 'NoSuchKey' && request.method !== 'PUT') return undefined;
    const refusal = `The store answered ${code ?? 'with status'} ${code ? `(${status})` : status} for ${this.locate(request.path)}.`;
    if (PASSING_STATUSES.includes(status) || code === 'RequestTimeout') throw new StatusError('UNAVAILABLE', refusal);
    throw new StatusError('FAILED_PRECONDITION', status === 403 ? `${refusal} ${CREDENTIALS_ADVICE}` : refusal);
  }

  private async exchange(request: S3Request): Promise<{ status: number; body: Buffer }> {
    const { method, path, body = null, maxAnswerBytes = MAX_XML_BYTES } = request;
    const { url, headers } = this.sign(request);
    try {
      const signal = AbortSignal.timeout(REQUEST_TIMEOUT_MS);
      const response = await fetch(url, { method, headers, body, signal, redirect: 'manual' });
      const pieces: Uint8Array[] = [];
      let size = 0;
      for await (const piece of response.body ?? []) {
        size += piece.length;
        if (size > (response.ok ? maxAnswerBytes : MAX_XML_BYTES)) throw fileTooLarge(this.locate(path));
        pieces.push(piece);
      }
      return { status: response.status, body: Buffer.concat(pieces) };
    } catch (error) {
      if (error instanceof StatusError) throw error;
      const { name, cause } = error as Error & { cause?: NodeJS.ErrnoException };
      throw new StatusError('UNAVAILABLE', `No answer came from the store at ${url.origin} (${cause?.code ?? name}).`);
    }
  }

  private sign({ method, path, query, body }: S3Request): { url: URL; headers: Record<string, string> } {
    const { endpoint, region, bucket, prefix, credentials } = this.#settings;
    const resource = (query ? bucket : joinPath(bucket, prefix, path)).split('/').map(encodeURIComponent).join('/');
    const search = Object.entries(query ?? {}).map(([name, value]) => `${name}=${encodeURIComponent(value)}`);
    const url = new URL(`${endpoint.origin}/${resource}${query ? `?${search.join('&')}` : ''}`);
    const headers = body ? { 'Content-Type': 'application/octet-stream' } : {};
    const target = { service: 's3', region, method, host: url.host, path: url.pathname + url.search, headers, body };
    const signed = Object.entries(aws4.sign(target, credentials).headers ?? {});
    return { url, headers: Object.fromEntries(signed.map(([name, value]) => [name, String(value)])) };
  }
}

function parseXml<T>(schema: z.ZodType<T>, body: Buffer | undefined): T | undefined {
  try {
    return schema.parse(xml.parse(body ?? ''));
  } catch {
    return undefined;
  }
}
