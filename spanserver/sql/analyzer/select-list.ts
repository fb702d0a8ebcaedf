import { sameName } from '../../schema/definition.js';
import { typeName } from '../../schema/values/types.js';
import type { Name, SelectItem, Star } from '../parser/ast.js';
import type { Expr } from '../plan/expr.js';
import { type Typed, typed } from './coercion.js';
import { analyzeExpression, columnsOfAlias, implicitName } from './expressions.js';
import { fieldsOf, type NamedValue, type Site } from './scope.js';

interface Selected {
  readonly name: string;
  readonly value: Typed;
}

interface StarSource {
  /** What a bare `*` stands for; absent without a FROM clause. */
  readonly columns: readonly NamedValue[] | undefined;
  /** Gives a form of the struct in `struct.*` that is cheap to repeat for each field. */
  share(struct: Typed): Expr;
}

export function analyzeSelectList(site: Site, items: readonly SelectItem[], source: StarSource): Selected[] {
  const selected: Selected[] = [];
  for (const item of items) {
    const at = item.kind === 'star' ? item.at : item.expression.at;
    if (item.kind === 'star') selected.push(...expandStar(site, item, source));
    else
      selected.push({
        name: item.alias ?? implicitName(item.expression),
        value: analyzeExpression(site, item.expression),
      });
    site.analysis.check('columns in a SELECT list', at, selected.length);
  }
  return selected;
}

function starColumns(site: Site, { at, operand }: Star, source: StarSource): readonly NamedValue[] {
  if (!operand) {
    if (!source.columns) throw site.analysis.error(at, 'SELECT * must have a FROM clause');
    return source.columns;
  }
  const columns = columnsOfAlias(site, operand);
  if (columns) return columns;
  const struct = analyzeExpression(site, operand);
  if (struct.type.kind === 'STRUCT') return fieldsOf(source.share(struct));
  throw site.analysis.error(at, `Dot-star is not supported for type ${typeName(struct.type)}`);
}

function expandStar(site: Site, star: Star, source: StarSource): Selected[] {
  if (site.analysis.isInSchema)
    throw site.analysis.error(star.at, 'SELECT * is not allowed in strict name resolution mode');
  const columns = starColumns(site, star, source).filter(({ hidden }) => !hidden);
  const modified: Name[] = [];
  for (const { name, at } of [...star.except, ...star.replace]) {
    if (!columns.some((column) => sameName(column.name, name)))
      throw site.analysis.error(at, `Column ${name} in SELECT * EXCEPT or REPLACE list does not exist`);
    if (modified.some((earlier) => sameName(earlier.name, name)))
      throw site.analysis.error(at, `Duplicate column ${name} in SELECT * EXCEPT or REPLACE list`);
    modified.push({ name, at });
  }
  const kept = columns.filter((column) => !star.except.some(({ name }) => sameName(name, column.name)));
  if (kept.length === 0) throw site.analysis.error(star.at, 'SELECT * expands to zero columns');
  return kept.map(({ name, value }) => {
    const replacement = star.replace.find((candidate) => sameName(candidate.name, name));
    return { name, value: replacement ? analyzeExpression(site, replacement.value) : typed(value, star.at) };
  });
}
