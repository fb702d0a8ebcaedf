/** Counts of things by name. */
export class Tally {
  private readonly counts = new Map<string, number>();

  add(name: string) {
    this.counts.set(name, this.of(name) + 1);
  }

  of(name: string) {
    return this.counts.get(name) ?? 0;
  }

  toString() {
    return [...this.counts.keys()]
      .sort()
      .map((name) => `${this.of(name)} ${name}`)
      .join(', ');
  }
}
