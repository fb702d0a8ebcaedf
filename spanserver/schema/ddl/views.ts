import { foldName, type SchemaDefinition, type ViewDefinition } from '../definition.js';
import { MAX_VIEWS } from '../limits.js';
import { Schema } from '../schema.js';
import { type StructField, sameType, typeName } from '../values/types.js';
import { type Draft, findNamed, firstRepeated } from './draft.js';
import { conflict, explained, invalid, notFound, overLimit } from './errors.js';
import { published } from './pending.js';
import type { CreateView } from './statement.js';

export function createView(draft: Draft, { name, orReplace, security, sql }: CreateView): void {
  const old = orReplace ? findNamed(draft.definition.views, name) : undefined;
  const others = draft.definition.views.filter((view) => view !== old);
  if (others.length >= MAX_VIEWS) throw overLimit('The database', 'views', MAX_VIEWS);
  const viewName = old?.name ?? draft.newName('View', name);
  // Without the view that it replaces, a definition that leads back to itself fails to resolve.
  const schema = schemaOf({ ...draft.definition, views: others });
  const { columns, views } = explained(`Error parsing the definition of view \`${name}\``, () => {
    const description = draft.compiler.describeView(sql, schema);
    checkColumnNames(description.columns);
    return description;
  });
  const view: ViewDefinition = { name: viewName, sql, security, columns, views };
  draft.update({
    views: old ? draft.definition.views.map((other) => (other === old ? view : other)) : [...others, view],
  });
  if (old) verifyViews(draft, `replace view ${name}`);
}

function checkColumnNames(columns: readonly StructField[]): void {
  const unnamed = columns.findIndex((column) => !column.name);
  if (unnamed >= 0) throw invalid(`A view's columns must be named, but column ${unnamed + 1} has no name.`);
  const repeated = firstRepeated(columns.map((column) => foldName(column.name)));
  if (repeated) throw invalid(`More than one column is named ${repeated}.`);
}

export function dropView(draft: Draft, name: string): void {
  const dropped = findNamed(draft.definition.views, name);
  if (!dropped) throw notFound('View', name);
  draft.update({ views: draft.definition.views.filter((view) => view !== dropped) });
}

/** Refuses `action` if it has broken a view or changed the type of one of its columns. */
export function verifyViews(draft: Draft, action: string): void {
  if (draft.definition.views.length === 0) return;
  const schema = schemaOf(draft.definition);
  for (const view of draft.definition.views) {
    const context = `Cannot ${action}, because view ${view.name} depends on it`;
    const { columns } = explained(context, () => draft.compiler.describeView(view.sql, schema), 'FAILED_PRECONDITION');
    const changed = view.columns.find(({ type }, i) => !columns[i] || !sameType(type, columns[i].type));
    if (changed) throw conflict(`${context}: its column ${changed.name} would no longer be ${typeName(changed.type)}.`);
  }
}

function schemaOf(definition: SchemaDefinition): Schema {
  return new Schema(0, published(definition));
}
