/** From what a user wrote to a store. No error repeats a URL, which someone may have put a password in. */
import { StatusError } from '../../runtime/status.js';
import { FolderStore } from './folder-store.js';
import type { BackupStore } from './store.js';

const S3_LOCATION = /^s3:\/\/([a-z\d][a-z\d.-]{1,62})((?:\/[\w=:+-][\w.=:+-]*)*)\/?$/;
const DEFAULT_REGION = 'us-east-1';

type Environment = Readonly<Record<string, string | undefined>>;

const invalid = (message: string): StatusError => new StatusError('INVALID_ARGUMENT', message);

/** `location` is `s3://BUCKET/PREFIX` or a folder. S3's endpoint and credentials come from `environment` alone. */
export async function openStore(location: string, environment: Environment): Promise<BackupStore> {
  if (location.trim() !== '' && !/^[a-z][a-z\d]+:\//i.test(location)) return new FolderStore(location);
  const [, bucket, path = ''] = S3_LOCATION.exec(location) ?? [];
  if (bucket === undefined) {
    throw invalid(
      'A backup store is a folder, or s3://BUCKET/PREFIX with a prefix of letters, digits and _ - . = : +.',
    );
  }
  const required = (name: string): string => {
    const value = environment[name]?.trim();
    if (!value) throw invalid(`An S3 store needs the environment variable ${name}.`);
    return value;
  };
  const endpoint = parseEndpoint(required('AWS_ENDPOINT_URL'));
  const sessionToken = environment.AWS_SESSION_TOKEN?.trim();
  const credentials = {
    accessKeyId: required('AWS_ACCESS_KEY_ID'),
    secretAccessKey: required('AWS_SECRET_ACCESS_KEY'),
    ...(sessionToken && { sessionToken }),
  };
  const region = environment.AWS_REGION?.trim() || DEFAULT_REGION;
  const { S3Store } = await import('./s3-store.js');
  return new S3Store({ endpoint, region, bucket, prefix: path.slice(1), credentials });
}

function parseEndpoint(text: string): URL {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (url && /^https?:$/.test(url.protocol) && url.href === `${url.origin}/`) return url;
  throw invalid('AWS_ENDPOINT_URL must be http://HOST[:PORT] or https://HOST[:PORT], with no login and no path.');
}
