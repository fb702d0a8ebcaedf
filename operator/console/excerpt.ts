import type { Excerpt } from './protocol.js';

export function excerpt<Item>(items: readonly Item[], limit: number): Excerpt<Item> {
  return { items: items.slice(0, limit), total: items.length };
}

/** Such as `a, b, c and 4 more`. */
export function listed(names: readonly string[], limit = 3): string {
  const shown = names.slice(0, limit).join(', ');
  return names.length > limit ? `${shown} and ${names.length - limit} more` : shown;
}
