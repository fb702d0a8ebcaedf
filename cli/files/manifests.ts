import { isNode, LineCounter, parseAllDocuments } from 'yaml';
import type { StatusError } from '../../spanserver/runtime/status.js';
import { errorInFile, type TextFile } from './text-file.js';

export interface Manifest {
  readonly value: unknown;
  /** An error at the line and column of the field at `path`, or of the nearest field around it that is there. */
  errorAt(path: readonly PropertyKey[], message: string): StatusError;
}

/** The documents of a YAML or JSON file, without the empty ones. */
export function parseManifests({ name, text }: TextFile): Manifest[] {
  const lineCounter = new LineCounter();
  const errorAtOffset = (offset: number, message: string): StatusError => {
    const { line, col } = lineCounter.linePos(offset);
    return errorInFile(name, { line, column: col }, message);
  };
  return parseAllDocuments(text, { lineCounter, prettyErrors: false }).flatMap((document) => {
    const [fault] = document.errors;
    if (fault) throw errorAtOffset(fault.pos[0], fault.message);
    const errorAt: Manifest['errorAt'] = (path, message) => {
      const node = document.getIn(path, true);
      if (!isNode(node) && path.length > 0) return errorAt(path.slice(0, -1), message);
      return errorAtOffset((isNode(node) && node.range?.[0]) || document.range[0], message);
    };
    try {
      const value: unknown = document.toJS();
      return value === null ? [] : { value, errorAt };
    } catch (error) {
      throw errorAt([], (error as Error).message);
    }
  });
}
