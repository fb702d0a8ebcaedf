/** Keys of the root group's own tables. */
import { encodeKeyPart, treePrefix } from '../storage/key-encoding.js';
import { type Key, type KeyRange, prefixRange } from '../storage/key-range.js';
import { SYSTEM_DATABASE } from '../tablet/commands.js';

const SYSTEM_TREE = treePrefix(SYSTEM_DATABASE, 1);
const TERMINATOR_LENGTH = 2;

export function systemKey(table: string, name: string | Uint8Array): Key {
  return SYSTEM_TREE + encodeKeyPart(table) + encodeKeyPart(name);
}

/** The rows of `table` whose names start with `prefix`. */
export function systemRange(table: string, prefix: string | Uint8Array): KeyRange {
  return prefixRange(systemKey(table, prefix).slice(0, -TERMINATOR_LENGTH));
}
