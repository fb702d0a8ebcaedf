/** Between SQL's types and the API's `Type` messages. */
import { StatusError, unimplemented } from '../../runtime/status.js';
import { arrayOf, SCALAR_KINDS, type SqlType, type StructField, structOf } from '../../schema/values/types.js';
import type { StructType, TypeMessage } from '../protocol/data-messages.js';

const SCALAR_TYPES = new Map<string, SqlType>(SCALAR_KINDS.map((kind) => [kind, { kind }]));

export function structTypeOf(fields: readonly StructField[]): StructType {
  return { fields: fields.map(({ name, type }) => ({ name, type: typeMessageOf(type) })) };
}

function typeMessageOf(type: SqlType): TypeMessage {
  if (type.kind === 'ARRAY') return { code: 'ARRAY', arrayElementType: typeMessageOf(type.element) };
  return type.kind === 'STRUCT' ? { code: 'STRUCT', structType: structTypeOf(type.fields) } : { code: type.kind };
}

/** Leaves out the parameters whose types are not given in full, so that they are inferred. */
export function parameterTypesOf(messages: Readonly<Record<string, TypeMessage>>): Map<string, SqlType> {
  const types = new Map<string, SqlType>();
  for (const [name, message] of Object.entries(messages)) {
    const type = sqlTypeOf(message, name);
    if (type) types.set(name, type);
  }
  return types;
}

function sqlTypeOf(message: TypeMessage | undefined, parameter: string): SqlType | undefined {
  if (!message || message.code === 'TYPE_CODE_UNSPECIFIED') return undefined;
  if (message.typeAnnotation?.startsWith('PG_')) throw unimplemented('The PostgreSQL dialect');
  switch (message.code) {
    case 'ARRAY': {
      const element = sqlTypeOf(message.arrayElementType, parameter);
      if (element?.kind === 'ARRAY') throw invalidType(parameter, 'an array cannot hold arrays');
      return element && arrayOf(element);
    }
    case 'STRUCT':
      return structOf((message.structType?.fields ?? []).map((field) => structFieldOf(field, parameter)));
    case 'PROTO':
    case 'ENUM':
      throw unimplemented(`The type ${message.code}`);
    default: {
      const type = SCALAR_TYPES.get(message.code);
      if (!type) throw invalidType(parameter, `there is no type ${message.code}`);
      return type;
    }
  }
}

function structFieldOf({ name, type: message }: StructType['fields'][number], parameter: string): StructField {
  const type = sqlTypeOf(message, parameter);
  if (!type) throw invalidType(parameter, 'each field of a struct needs a type');
  return { name, type };
}

function invalidType(parameter: string, reason: string): StatusError {
  return new StatusError('INVALID_ARGUMENT', `Invalid type for bind parameter ${parameter}: ${reason}.`);
}
