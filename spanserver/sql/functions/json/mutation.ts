/** Functions that return a changed copy of a JSON value. A path that does not fit the value changes nothing. */

import { outOfRange, quoted } from '../../../schema/values/errors.js';
import { MAX_JSON_DEPTH } from '../../../schema/values/json.js';
import type { SqlType, Value } from '../../../schema/values/types.js';
import { checkArrayLength } from '../limits.js';
import {
  bool,
  type FunctionTable,
  json,
  labelledValues,
  named,
  nullable,
  option,
  optional,
  overload,
  repeated,
  specialized,
  string,
} from '../signature.js';
import { jsonResult, nodeMaker } from './construction.js';
import { type Path, type PathStep, parsePath } from './path.js';
import { type JsonNode, parseJson } from './tree.js';

/** Gives what takes the place of a node, which it may change. */
type Edit = (node: JsonNode) => JsonNode;
/** Applies one path and value. `flag` is the function's named argument. */
type PairEdit = (
  root: JsonNode,
  path: Path,
  value: JsonNode,
  options: { flag: boolean; isSqlArray: boolean },
) => JsonNode;

function parseEditPath(text: string): Path {
  const path = parsePath(text);
  if (path.length > MAX_JSON_DEPTH) throw outOfRange(`A JSONPath exceeds the limit of ${MAX_JSON_DEPTH} steps`);
  if (path.some((step) => typeof step === 'number' && step < 0)) {
    throw outOfRange(`The JSONPath ${quoted(text)} has a negative index`);
  }
  return path;
}

function childOf(node: JsonNode, step: PathStep): JsonNode | undefined {
  if (typeof step === 'string') return node instanceof Map ? node.get(step) : undefined;
  return Array.isArray(node) ? node[step] : undefined;
}

function padWithNulls(elements: JsonNode[], length: number): void {
  while (elements.length < length) elements.push(null);
}

function withChild(node: JsonNode, step: PathStep, child: JsonNode): JsonNode {
  if (typeof step === 'string') return node instanceof Map ? node.set(step, child) : new Map([[step, child]]);
  const elements = Array.isArray(node) ? node : [];
  padWithNulls(elements, step);
  elements[step] = child;
  return elements;
}

/** With `creates`, missing members and elements are made on the way, and a JSON null becomes their container. */
function editAt(node: JsonNode, path: Path, edit: Edit, creates = false): JsonNode {
  const [step, ...rest] = path;
  if (step === undefined) return edit(node);
  const child = childOf(node, step);
  const canHoldChild = node === null || (typeof step === 'string' ? node instanceof Map : Array.isArray(node));
  if (child === undefined && !(creates && canHoldChild)) return node;
  return withChild(node, step, editAt(child ?? null, rest, edit, creates));
}

function insertAt(root: JsonNode, path: Path, index: number | 'end', added: readonly JsonNode[]): JsonNode {
  return editAt(root, path, (node) => {
    const elements = node ?? [];
    if (!Array.isArray(elements)) return node;
    const at = index === 'end' ? elements.length : index;
    padWithNulls(elements, at);
    return [...elements.slice(0, at), ...added, ...elements.slice(at)];
  });
}

function elementsToAdd(value: JsonNode, spreads: boolean): readonly JsonNode[] {
  return spreads && Array.isArray(value) ? value : [value];
}

function pairwise(name: string, flagName: string, apply: PairEdit): FunctionTable {
  const slots = [json, labelledValues, option(flagName, nullable(bool))] as const;
  const edit = specialized(slots, json, ({ argumentTypes }) => (text, pairs, flag = true) => {
    if (flag === null) return text;
    const makeNode = nodeMaker(name);
    let root = parseJson(text);
    let possiblePadding = 0;
    for (let i = 0; i < pairs.length; i += 2) {
      if (pairs[i] === null) continue;
      const [path, type] = [parseEditPath(pairs[i] as string), argumentTypes[i + 2] as SqlType];
      for (const step of path) possiblePadding += typeof step === 'number' ? step : 0;
      checkArrayLength(name, possiblePadding);
      root = apply(root, path, makeNode(pairs[i + 1] as Value, type), { flag, isSqlArray: type.kind === 'ARRAY' });
    }
    return jsonResult(name, root);
  });
  return { [name]: [edit] };
}

function remove(root: JsonNode, pathText: string | null): JsonNode {
  if (pathText === null) return root;
  const path = parseEditPath(pathText);
  const last = path.at(-1);
  if (last === undefined) throw outOfRange("The path of JSON_REMOVE cannot be '$'");
  return editAt(root, path.slice(0, -1), (parent) => {
    if (parent instanceof Map && typeof last === 'string') parent.delete(last);
    if (Array.isArray(parent) && typeof last === 'number') parent.splice(last, 1);
    return parent;
  });
}

function stripNulls(node: JsonNode, inArrays: boolean, removesEmpty: boolean): JsonNode {
  const isEmpty = (child: JsonNode) =>
    child instanceof Map ? child.size === 0 : Array.isArray(child) && child.length === 0;
  const stays = (child: JsonNode) => child !== null && !(removesEmpty && isEmpty(child));
  const strip: Edit = (parent) => {
    if (Array.isArray(parent)) return parent.map(strip).filter((element) => !inArrays || stays(element));
    if (!(parent instanceof Map)) return parent;
    return new Map(
      [...parent].map(([key, member]) => [key, strip(member)] as const).filter(([, member]) => stays(member)),
    );
  };
  const stripped = strip(node);
  return stays(stripped) ? stripped : null;
}

export const JSON_MUTATION_FUNCTIONS: FunctionTable = {
  ...pairwise('JSON_SET', 'create_if_missing', (root, path, value, { flag }) => editAt(root, path, () => value, flag)),
  ...pairwise('JSON_ARRAY_APPEND', 'append_each_element', (root, path, value, { flag, isSqlArray }) =>
    insertAt(root, path, 'end', elementsToAdd(value, flag && isSqlArray)),
  ),
  ...pairwise('JSON_ARRAY_INSERT', 'insert_each_element', (root, path, value, { flag, isSqlArray }) => {
    const index = path.at(-1);
    if (typeof index !== 'number') return root;
    return insertAt(root, path.slice(0, -1), index, elementsToAdd(value, flag && isSqlArray));
  }),
  JSON_REMOVE: [
    overload([json, nullable(string), repeated(nullable(string))], json, (text, first, rest) =>
      jsonResult('JSON_REMOVE', [first, ...rest].reduce(remove, parseJson(text))),
    ),
  ],
  JSON_STRIP_NULLS: [
    overload(
      [
        json,
        optional(nullable(string)),
        named('include_arrays', optional(nullable(bool))),
        named('remove_empty', optional(nullable(bool))),
      ],
      json,
      (text, path = '$', inArrays = true, removesEmpty = false) => {
        if (path === null || inArrays === null || removesEmpty === null) return text;
        const stripped = editAt(parseJson(text), parseEditPath(path), (node) =>
          stripNulls(node, inArrays, removesEmpty),
        );
        return jsonResult('JSON_STRIP_NULLS', stripped);
      },
    ),
  ],
};
