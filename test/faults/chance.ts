import { Random } from '../simulation/random.js';

/** A generator of its own, for work whose timing must not change what others draw. */
export const fork = (random: Random) => new Random(random.below(2 ** 31));

export function shuffled<T>(random: Random, items: readonly T[]) {
  const rest = [...items];
  return items.map(() => rest.splice(random.below(rest.length), 1)[0]);
}
