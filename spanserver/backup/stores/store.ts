import { StatusError } from '../../runtime/status.js';

export interface Entry {
  readonly name: string;
  readonly isFolder: boolean;
}

/**
 * Where backups are kept. A path is relative, with `/` between its parts. Every failure is a StatusError that holds no
 * secret, and it is UNAVAILABLE if trying again may help.
 */
export interface BackupStore {
  /** How a user would name `path`. */
  locate(path: string): string;
  /** The file appears whole or not at all, and is durable when this returns. */
  write(path: string, bytes: Uint8Array): Promise<void>;
  read(path: string, maxBytes: number): Promise<Buffer | undefined>;
  /** What is directly in a folder. One that does not exist is empty. */
  list(folder: string): AsyncIterable<Entry>;
  /** Removes a file, and its folder if that is then empty. It need not exist. */
  remove(path: string): Promise<void>;
}

export function joinPath(...parts: string[]): string {
  return parts.filter((part) => part !== '').join('/');
}

export function fileTooLarge(location: string): StatusError {
  return new StatusError('DATA_LOSS', `${location} is larger than any file of a backup.`);
}
