import { UUID_BYTES, uuidFromBytes } from '../../schema/values/uuid.js';
import type { EvaluationContext } from './call.js';
import { contextual, type FunctionTable, string, uuid } from './signature.js';

const VERSION_OFFSET = 6;
const VARIANT_OFFSET = 8;

/** Version 4 of RFC 9562. */
function randomUuid(context: EvaluationContext): string {
  const randomBelow = (limit: number): number => Math.floor(context.random() * limit);
  const bytes = Buffer.alloc(UUID_BYTES);
  for (let offset = 0; offset < UUID_BYTES; offset += 4) bytes.writeUInt32BE(randomBelow(2 ** 32), offset);
  bytes[VERSION_OFFSET] = 0x40 | randomBelow(0x10);
  bytes[VARIANT_OFFSET] = 0x80 | randomBelow(0x40);
  return uuidFromBytes(bytes);
}

export const UUID_FUNCTIONS: FunctionTable = {
  GENERATE_UUID: [contextual('volatile', [], string, randomUuid)],
  NEW_UUID: [contextual('volatile', [], uuid, randomUuid)],
};
