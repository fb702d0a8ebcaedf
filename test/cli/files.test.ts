import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { parseManifests } from '../../cli/files/manifests.js';
import { locateError, parseScript } from '../../cli/files/sql-script.js';
import { readTextFile } from '../../cli/files/text-file.js';
import { StatusError } from '../../spanserver/runtime/status.js';
import { cleanUp, temporaryFolder } from '../support/command.js';

const TEXT = "-- Größe\nSELECT 'é😀';\nSELECT 2";
const path = join(temporaryFolder(), 'a.sql');
const utf16 = (text) => Buffer.from(text, 'utf16le');

afterAll(cleanUp);

function read(bytes) {
  writeFileSync(path, bytes);
  return readTextFile(path);
}

test.each([
  ['UTF-8', TEXT],
  ['UTF-8 with a mark', `\ufeff${TEXT}`],
  ['CRLF', TEXT.replaceAll('\n', '\r\n')],
  ['CR', TEXT.replaceAll('\n', '\r')],
  ['a closing Ctrl-Z', `${TEXT}\x1a`],
  ['UTF-16LE', utf16(`\ufeff${TEXT.replaceAll('\n', '\r\n')}`)],
  ['UTF-16BE', utf16(`\ufeff${TEXT}`).swap16()],
  ['UTF-16LE with no mark', utf16(TEXT)],
  ['UTF-16BE with no mark', utf16(TEXT).swap16()],
])('reads %s', async (_, bytes) => {
  expect((await read(bytes)).text).toBe(TEXT);
});

test.each([
  ['a code page', Buffer.from("SELECT 1;\nSELECT 'é'", 'latin1'), ':2:9: A character here is not valid UTF-8. Save'],
  ['UTF-16 that is cut short', utf16('\ufeffSELECT').subarray(0, -1), ':1:6: A character here is not valid UTF-16LE.'],
  ['UTF-32', Buffer.from([0xff, 0xfe, 0, 0, 0x53, 0, 0, 0]), ':1:1: This is neither UTF-8 nor UTF-16 text.'],
])('refuses %s', async (_, bytes, message) => {
  await expect(read(bytes)).rejects.toThrow(path + message);
});

test('refuses a folder', async () => {
  await expect(readTextFile(temporaryFolder())).rejects.toThrow('it is a folder');
});

test("moves a server's error to its place in the file", () => {
  const script = parseScript({ name: 'a.sql', text: 'SELECT 1;\n\n/* ; */ SELECT\n  x' });
  const locate = (message) => locateError(new StatusError('INVALID_ARGUMENT', message), script).message;
  expect(locate('Bad [at 1:3]\n(in statement 2 of 2)')).toBe('a.sql:3:11: Bad');
  expect(locate('Bad [at 2:3]\n  x\n  ^\n(in statement 2 of 2)')).toBe('a.sql:4:3: Bad\n  x\n  ^');
  expect(locate('Bad')).toBe('a.sql:1:1: Bad');
  expect(() => parseScript({ name: 'a.sql', text: "SELECT 1;\nSELECT 'x" })).toThrow(
    'a.sql:2:8: Syntax error: Unclosed',
  );
});

test('reads manifests, and points at their fields', () => {
  const text = '# two\n---\nkind: A\n---\n---\nkind: B\nspec:\n  zones: [a, b]\n';
  const [first, second, ...others] = parseManifests({ name: 'm.yaml', text });
  expect([first.value, second.value, others]).toEqual([{ kind: 'A' }, { kind: 'B', spec: { zones: ['a', 'b'] } }, []]);
  expect(second.errorAt(['spec', 'zones', 1], 'No such zone.').message).toBe('m.yaml:8:14: No such zone.');
  expect(second.errorAt(['spec', 'table'], 'It is missing.').message).toBe('m.yaml:8:3: It is missing.');
  expect(() => parseManifests({ name: 'm.yaml', text: 'a: 1\na: 2' })).toThrow('m.yaml:2:1: Map keys must be unique');
});
