/** Seeded queries over three small tables, made to reach each of the planner's rewrites. */

export const SCHEMA = [
  'CREATE TABLE P (a INT64, b INT64, c INT64, s STRING(MAX)) PRIMARY KEY (a)',
  'CREATE TABLE C (a INT64, b INT64, c INT64, s STRING(MAX)) PRIMARY KEY (a, b DESC), INTERLEAVE IN P',
  'CREATE TABLE W (a INT64, b INT64, c INT64, s STRING(MAX)) PRIMARY KEY (s DESC, c)',
  'CREATE INDEX PByB ON P (b DESC)',
  'CREATE NULL_FILTERED INDEX PByCS ON P (c, s) STORING (b)',
  'CREATE INDEX CByC ON C (a, c), INTERLEAVE IN P',
  'CREATE INDEX WByA ON W (a, b)',
];

const TABLES = ['P', 'C', 'W'];
const NUMBERS = ['a', 'b', 'c'];
const STRINGS = ["''", "'a'", "'ab'", "'abc'", "'b'", "'é'", 'NULL'];
const COMPARISONS = ['=', '=', '=', '<', '<=', '>', '>=', '!=', 'IS NOT DISTINCT FROM'];

export class QueryMaker {
  private aliases = 0;

  constructor(private readonly random) {}

  inserts() {
    const row = () => `(${this.number()}, ${this.number()}, ${this.number()}, ${this.random.pick(STRINGS)})`;
    return TABLES.map((table) => `INSERT OR IGNORE ${table} (a, b, c, s) VALUES ${this.several(14, row, 14)}`);
  }

  /** Its columns are a, b, c and s. If `sorted`, the order of its rows is fully determined. */
  query(depth, sorted = false) {
    const { sql: from, aliases } = this.from(depth);
    const where = this.random.chance(0.8) ? ` WHERE ${this.condition(aliases, depth)}` : '';
    const [a, b, c] = NUMBERS.map((name) => (this.random.chance(0.7) ? `${aliases[0]}.${name}` : this.value(aliases)));
    const s = `${this.random.pick(aliases)}.s`;
    const body = this.oneOf(
      () => `SELECT ${a} AS a, ${b} AS b, ${c} AS c, ${s} AS s FROM ${from}${where}`,
      () => `SELECT ${a} AS a, ${b} AS b, ${c} AS c, ${s} AS s FROM ${from}${where}`,
      () => `SELECT DISTINCT ${a} AS a, ${b} AS b, 1 AS c, ${s} AS s FROM ${from}${where}`,
      () => `SELECT ${a} AS a, COUNT(*) AS b, SUM(${c}) AS c, MIN(${s}) AS s FROM ${from}${where} GROUP BY 1`,
      () => `SELECT ${a} AS a, ${b} AS b, COUNT(${c}) AS c, MAX(${s}) AS s FROM ${from}${where} GROUP BY 2, 1`,
    );
    if (!sorted) return body;
    const columns = this.random.pick(['abcs', 'abcs', 'basc', 'scab', 'csab', 'acbs']);
    const order = [...columns].map((name) => `${name}${this.random.pick(['', ' DESC'])}`).join(', ');
    return `${body} ORDER BY ${order}${this.random.pick(['', ' LIMIT 3', ' LIMIT 4 OFFSET 2'])}`;
  }

  private from(depth) {
    let { sql, aliases } = this.source(depth);
    for (let joins = this.random.pick([0, 0, 1, 1, 2]); joins > 0; joins--) {
      const right = this.source(depth);
      const link = `${this.value(aliases)} ${this.random.pick(COMPARISONS)} ${this.column(right.aliases)}`;
      aliases = [...aliases, ...right.aliases];
      const on = this.random.chance(0.5) ? link : `${link} AND ${this.condition(aliases, 0)}`;
      const type = this.random.pick(['', '', 'LEFT', 'LEFT', 'RIGHT', 'FULL']);
      sql += ` ${type} ${this.random.pick(['', '', '', 'HASH', 'LOOKUP'])} JOIN ${right.sql} ON ${on}`;
    }
    return { sql, aliases };
  }

  private source(depth) {
    const alias = `t${this.aliases++}`;
    const combine = this.random.pick(['UNION ALL', 'UNION DISTINCT', 'EXCEPT ALL', 'INTERSECT DISTINCT']);
    const sql =
      depth === 0 || this.random.chance(0.75)
        ? this.random.pick(TABLES)
        : this.oneOf(
            () => `(${this.query(depth - 1, this.random.chance(0.3))})`,
            () => `(WITH n AS (${this.query(depth - 1)}) SELECT * FROM n)`,
            () => `(${this.query(depth - 1)} ${combine} SELECT * FROM ${this.random.pick(TABLES)})`,
          );
    return { sql: `${sql} ${alias}`, aliases: [alias] };
  }

  private condition(aliases, depth) {
    const not = this.random.pick(['', '', 'NOT ']);
    const column = this.column(aliases);
    const text = `${this.random.pick(aliases)}.s`;
    const pair = () => `(${this.number()}, ${this.number()})`;
    const table = `${this.random.pick(TABLES)} x${this.aliases}`;
    const inner = `x${this.aliases++}`;
    return this.oneOf(
      () => `${column} ${this.random.pick(COMPARISONS)} ${this.number()}`,
      () => `${this.number()} ${this.random.pick(COMPARISONS)} ${column}`,
      () => `${column} = ${this.value(aliases)}`,
      () => `${column} IS ${not}NULL`,
      () => `${column} ${not}BETWEEN ${this.number()} AND ${this.number()}`,
      () => `${column} ${not}IN (${this.several(4, () => this.number())})`,
      () => `(${column}, ${this.column(aliases)}) ${not}IN (${this.several(4, pair)})`,
      () => `${text} ${this.random.pick(COMPARISONS)} ${this.random.pick(STRINGS)}`,
      () => `${text} ${not}LIKE ${this.random.pick(["'a%'", "'a_'", "'%b'", "'ab'"])}`,
      () => `STARTS_WITH(${text}, ${this.random.pick(STRINGS)})`,
      () => `${not}(${this.condition(aliases, depth)} AND ${this.condition(aliases, 0)})`,
      () => `(${this.condition(aliases, 0)} AND ${this.condition(aliases, 0)})`,
      () => `(${this.condition(aliases, 0)} OR ${this.condition(aliases, 0)})`,
      ...(depth === 0
        ? []
        : [
            () => `${column} ${not}IN (SELECT b FROM ${table} WHERE ${this.condition([inner, inner, aliases[0]], 0)})`,
            () => `${column} = (SELECT MAX(c) FROM ${table} WHERE ${this.column([inner])} = ${this.column(aliases)})`,
            () =>
              `${not}EXISTS (SELECT 1 FROM ${table} WHERE ${this.column([inner])} = ${column} AND ${this.condition([inner, ...aliases], 0)})`,
          ]),
    );
  }

  private value(aliases) {
    const column = this.column(aliases);
    return this.random.pick([column, column, column, `${column} + 1`, `IFNULL(${column}, 0)`]);
  }

  private column(aliases) {
    return `${this.random.pick(aliases)}.${this.random.pick(NUMBERS)}`;
  }

  private number() {
    return this.random.chance(0.12) ? 'NULL' : this.random.below(7) - 1;
  }

  private several(most, make, fewest = 1) {
    return Array.from({ length: fewest + this.random.below(most - fewest + 1) }, make).join(', ');
  }

  private oneOf(...makers) {
    return this.random.pick(makers)();
  }
}
