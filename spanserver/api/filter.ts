/**
 * The filters of list calls, such as `labels.env:dev AND NOT (done:true OR name:old)`. They are applied to a resource's
 * JSON and ignore case. `:` asks whether a field contains a text, or with `*` whether it is set. OR binds before AND.
 */
import { StatusError } from '../runtime/status.js';
import { quoted } from '../schema/values/errors.js';
import { isJsonObject, type Json } from './protocol/codec.js';
import { camelCase } from './protocol/message-codec.js';

const MAX_FILTER_LENGTH = 1000;
const TOKEN = /[()]|(?:AND|OR|NOT)(?=[\s(])|([\w.@-]+)\s*(:|[!<>]?=|[<>])\s*(?:"([^"]*)"|([^\s()]+))|\S+/g;

export type Filter = (resource: Json) => boolean;

const COMPARISONS: Readonly<Record<string, (order: number) => boolean>> = {
  '=': (order) => order === 0,
  '!=': (order) => order !== 0,
  '<': (order) => order < 0,
  '<=': (order) => order <= 0,
  '>': (order) => order > 0,
  '>=': (order) => order >= 0,
};

export function parseFilter(text: string): Filter {
  const invalid = (reason: string): StatusError => new StatusError('INVALID_ARGUMENT', `Invalid filter: ${reason}.`);
  if (text.length > MAX_FILTER_LENGTH) throw invalid(`it is longer than ${MAX_FILTER_LENGTH} characters`);
  const tokens = [...text.matchAll(TOKEN)];
  const accept = (word: string): boolean => tokens[0]?.[0] === word && tokens.shift() !== undefined;

  const conjunction = (): Filter => {
    const parts: Filter[] = [];
    do parts.push(disjunction());
    while (accept('AND') || (tokens.length > 0 && tokens[0]?.[0] !== ')'));
    return (resource) => parts.every((part) => part(resource));
  };
  const disjunction = (): Filter => {
    const parts = [term()];
    while (accept('OR')) parts.push(term());
    return (resource) => parts.some((part) => part(resource));
  };
  const term = (): Filter => {
    if (accept('NOT')) {
      const negated = term();
      return (resource) => !negated(resource);
    }
    if (accept('(')) {
      const inner = conjunction();
      if (!accept(')')) throw invalid('a parenthesis is not closed');
      return inner;
    }
    const [token = '', path, operator = '', inQuotes, bare = ''] = tokens.shift() ?? [];
    if (path === undefined) throw invalid(`expected a comparison such as name:text, but got ${quoted(token)}`);
    return comparison(path.split('.'), operator, (inQuotes ?? bare).toLowerCase());
  };

  const filter = tokens.length === 0 ? () => true : conjunction();
  if (tokens.length > 0) throw invalid('a parenthesis is not opened');
  return filter;
}

function comparison(path: readonly string[], operator: string, wanted: string): Filter {
  return (resource) => {
    const value = path.reduce<Json | undefined>(memberOf, resource);
    if (operator === ':' && wanted === '*') return value !== undefined;
    // JSON leaves out a field that is false.
    if (value === undefined && wanted !== 'false') return operator === '!=';
    const text = (typeof value === 'object' ? JSON.stringify(value) : String(value ?? false)).toLowerCase();
    const order = typeof value === 'number' ? value - Number(wanted) : Number(text > wanted) - Number(text < wanted);
    return COMPARISONS[operator]?.(order) ?? text.includes(wanted);
  };
}

function memberOf(json: Json | undefined, name: string): Json | undefined {
  const key = isJsonObject(json) && [name, camelCase(name)].find((spelling) => Object.hasOwn(json, spelling));
  return key ? json[key] : undefined;
}
