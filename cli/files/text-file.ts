/** Reads a user's file however an editor or a shell saved it. What the file does not mark is never guessed. */
import { isUtf8 } from 'node:buffer';
import { createReadStream } from 'node:fs';
import { type StatusCode, StatusError } from '../../spanserver/runtime/status.js';
import { type Position, positionOf } from '../../spanserver/sql/parser/source.js';

export interface TextFile {
  /** For messages. */
  readonly name: string;
  /** With no byte-order mark, and with `\n` at the end of each line. */
  readonly text: string;
}

const MAX_FILE_MIB = 256;
/** Old Windows tools end a file with Ctrl-Z. */
const END_OF_FILE_MARK = '\x1a';
const REPLACEMENT_CHARACTER = '\ufffd';
const SAVE_AS_UTF8 = 'Save the file as UTF-8.';
const CAUSES = new Map([
  ['ENOENT', 'there is no such file'],
  ['EISDIR', 'it is a folder'],
  ['EACCES', 'this user may not read it'],
]);

/** `-` is standard input. */
export async function readTextFile(path: string): Promise<TextFile> {
  const name = path === '-' ? '<stdin>' : path;
  const chunks: Buffer[] = [];
  let size = 0;
  try {
    for await (const chunk of path === '-' ? process.stdin : createReadStream(path)) {
      size += (chunk as Buffer).length;
      if (size > MAX_FILE_MIB * 2 ** 20) throw new Error(`it is larger than ${MAX_FILE_MIB} MiB`);
      chunks.push(chunk as Buffer);
    }
  } catch (error) {
    const { code = '', message } = error as NodeJS.ErrnoException;
    throw new StatusError('INVALID_ARGUMENT', `Cannot read ${name}: ${CAUSES.get(code) ?? message}.`);
  }
  return decodeTextFile(name, Buffer.concat(chunks));
}

export function errorInFile(
  name: string,
  { line, column }: Position,
  message: string,
  code: StatusCode = 'INVALID_ARGUMENT',
): StatusError {
  return new StatusError(code, `${name}:${line}:${column}: ${message}`);
}

function decodeTextFile(name: string, bytes: Buffer): TextFile {
  const encoding = encodingOf(bytes);
  const decoded = new TextDecoder(encoding).decode(bytes);
  const refuse = (offset: number, cause: string) =>
    errorInFile(name, positionOf(decoded, offset), `${cause} ${SAVE_AS_UTF8}`);
  if (decoded.includes('\0')) throw refuse(decoded.indexOf('\0'), 'This is neither UTF-8 nor UTF-16 text.');
  if (!isWellFormed(bytes, encoding)) {
    throw refuse(decoded.indexOf(REPLACEMENT_CHARACTER), `A character here is not valid ${encoding.toUpperCase()}.`);
  }
  const text = decoded.endsWith(END_OF_FILE_MARK) ? decoded.slice(0, -1) : decoded;
  return { name, text: text.replace(/\r\n?/g, '\n') };
}

/** Without a mark, UTF-16 shows in the zero byte of its first character, which in SQL and YAML is ASCII. */
function encodingOf([first, second]: Buffer): string {
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return 'utf-16le';
  return (first === 0xfe && second === 0xff) || first === 0 ? 'utf-16be' : 'utf-8';
}

function isWellFormed(bytes: Buffer, encoding: string): boolean {
  if (encoding === 'utf-8') return isUtf8(bytes);
  try {
    new TextDecoder(encoding, { fatal: true }).decode(bytes);
    return true;
  } catch {
    return false;
  }
}
