export class InvariantError extends Error {
  override name = 'InvariantError';
}

/** Checked in production too: carrying on from a state that cannot happen risks the data. */
export function invariant(condition: unknown, description: string): asserts condition {
  if (!condition) throw new InvariantError(`broken invariant: ${description}`);
}

/** A value that must be there. */
export function present<T>(value: T | undefined, description: string): T {
  if (value === undefined) throw new InvariantError(`missing ${description}`);
  return value;
}
