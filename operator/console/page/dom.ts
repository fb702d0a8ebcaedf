/** The only way that the page makes content. A string always becomes a text node, never markup. */
import type { Excerpt } from '../protocol.js';

export type Content = Node | string;
type Attributes = Readonly<Record<string, string | number>>;

function fill<Made extends Element>(made: Made, attributes: Attributes, children: readonly Content[]): Made {
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, String(value));
  made.append(...children);
  return made;
}

export function html(tag: keyof HTMLElementTagNameMap, attributes: Attributes, ...children: Content[]): HTMLElement {
  return fill(document.createElement(tag), attributes, children);
}

export function svg(tag: keyof SVGElementTagNameMap, attributes: Attributes, ...children: Content[]): SVGElement {
  return fill(document.createElementNS('http://www.w3.org/2000/svg', tag), attributes, children);
}

export function byId<Wanted extends HTMLElement>(id: string, kind: new () => Wanted): Wanted {
  const found = document.getElementById(id);
  if (found instanceof kind) return found;
  throw new Error(`The page has no ${kind.name} named ${id}.`);
}

/** Leaves the old content alone if it is the same, so that tooltips and selections last. */
export function show(id: string, content: readonly Element[]): void {
  const place = byId(id, HTMLElement);
  const { children } = place;
  if (children.length === content.length && content.every((node, i) => node.isEqualNode(children.item(i)))) return;
  place.replaceChildren(...content);
}

export const span = (className: string, ...children: Content[]) => html('span', { class: className }, ...children);
export const note = (text: string) => html('p', { class: 'note' }, text);

export function table(headings: readonly Content[], rows: readonly (readonly Content[])[]): HTMLElement {
  const row = (tag: 'th' | 'td', cells: readonly Content[]) =>
    html('tr', {}, ...cells.map((cell) => html(tag, {}, cell)));
  const body = html('tbody', {}, ...rows.map((cells) => row('td', cells)));
  return html('table', {}, html('thead', {}, row('th', headings)), body);
}

/** Says how much of a list was left out, if any was. */
export function remainder({ items, total }: Excerpt<unknown>, advice = ''): HTMLElement[] {
  return total > items.length ? [note(`${(total - items.length).toLocaleString('en')} more. ${advice}`)] : [];
}
