import type { Field } from './hpack.js';

const REQUIRED = [':method', ':scheme', ':path'];
const PSEUDO = [...REQUIRED, ':authority'];
const OF_HTTP_1 = new Set(['connection', 'proxy-connection', 'keep-alive', 'transfer-encoding', 'upgrade']);
/** Visible ASCII but for the colon and capitals. */
const NAME = /^[!-9;-@[-~]+$/;
const LINE_BREAK_OR_NUL = /[\0\r\n]/;

/** RFC 9113, sections 8.2 and 8.3. A proxy in front must not be able to read a request differently. */
export function isWellFormed(fields: readonly Field[]): boolean {
  const pseudo: string[] = [];
  let regular = 0;
  for (const [name, value] of fields) {
    if (LINE_BREAK_OR_NUL.test(value)) return false;
    if (name[0] === ':') {
      if (regular > 0 || !PSEUDO.includes(name) || pseudo.includes(name)) return false;
      if (value === '' && REQUIRED.includes(name)) return false;
      pseudo.push(name);
    } else {
      if (!NAME.test(name) || OF_HTTP_1.has(name) || (name === 'te' && value !== 'trailers')) return false;
      regular++;
    }
  }
  return REQUIRED.every((name) => pseudo.includes(name));
}
