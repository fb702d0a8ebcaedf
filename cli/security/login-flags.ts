/** How a command logs in. A token is never an argument, which other users of the machine could see. */
import { readFileSync } from 'node:fs';
import { type Command, Option } from 'commander';
import { StatusError } from '../../spanserver/runtime/status.js';
import { type Login, readTlsFolder } from '../../spanserver/security/tls-material.js';
import { folderPath } from '../flags.js';

export interface LoginFlags {
  readonly tlsDir?: string;
  readonly tokenFile?: string;
}

export function withLoginOptions(command: Command): Command {
  const folder = new Option('--tls-dir <folder>', 'use TLS: the folder with ca.crt, and any tls.crt and tls.key');
  const token = new Option('--token-file <file>', 'log in with the token in this file, or else in TRUESPAN_TOKEN');
  return command.addOption(folder.env('TRUESPAN_TLS_DIR').argParser(folderPath)).addOption(token);
}

export function loginOf({ tlsDir, tokenFile }: LoginFlags): Login | undefined {
  const token = tokenFile === undefined ? process.env.TRUESPAN_TOKEN?.trim() || undefined : readToken(tokenFile);
  if (token !== undefined && !/^\w+$/.test(token)) {
    throw invalid(
      `${tokenFile === undefined ? 'TRUESPAN_TOKEN' : '--token-file'} must hold one token and nothing else.`,
    );
  }
  if (tlsDir !== undefined) return { ...readTlsFolder(tlsDir), token };
  if (token !== undefined) throw invalid('A token is only sent over TLS. Give --tls-dir, a folder with ca.crt.');
  return undefined;
}

/** The error leaves out the path, which may be a token that was given in its place. */
function readToken(path: string): string {
  try {
    return readFileSync(path, 'utf8').trim();
  } catch (error) {
    throw invalid(`Cannot read --token-file: ${(error as NodeJS.ErrnoException).code}.`);
  }
}

const invalid = (message: string): StatusError => new StatusError('INVALID_ARGUMENT', message);
