import { type Comparator, comparatorFor } from '../../schema/values/compare.js';
import { outOfRange, quoted } from '../../schema/values/errors.js';
import { STRING, type Value } from '../../schema/values/types.js';

const COLLATION = /^([A-Za-z]{2,8}(?:[-_][A-Za-z0-9]{1,8})*)(?::(ci|cs))?$/;
/** English has no rules of its own, so it gives Unicode's root order whatever the host's locale is. */
const ROOT_LOCALE = 'en';

/** Compares strings that are not NULL as `ORDER BY ... COLLATE name` does. */
export function collationComparator(name: Value): Comparator {
  const invalid = (): Error =>
    outOfRange(`COLLATE has invalid collation name ${name === null ? 'NULL' : quoted(String(name))}`);
  const [, language, attribute] = (typeof name === 'string' && COLLATION.exec(name)) || [];
  if (!language || (language === 'binary' && attribute)) throw invalid();
  if (language === 'binary' || (language === 'unicode' && attribute !== 'ci')) return comparatorFor(STRING);
  try {
    const { compare } = new Intl.Collator([language.replaceAll('_', '-'), ROOT_LOCALE], {
      sensitivity: attribute === 'ci' ? 'accent' : 'variant',
    });
    return (a, b) => compare(a as string, b as string);
  } catch {
    throw invalid();
  }
}
