import type { StatusError } from '../../runtime/status.js';
import { isReserved } from './keywords.js';
import { readToken, type Token } from './lexer.js';
import { errorAt } from './source.js';

/** Far above what Spanner's own nesting limits let through, and far below what overflows the stack. */
const MAX_SYNTAX_DEPTH = 400;
/** Nothing interrupts parsing and planning, whose time follows this count more than the length of the text. */
const MAX_OPERANDS = 200_000;
const MAX_QUOTED_CHARACTERS = 50;

const TOKEN_NAMES: Record<Token['kind'], string> = {
  word: 'identifier',
  'quoted-word': 'identifier',
  string: 'string literal',
  bytes: 'bytes literal',
  integer: 'integer literal',
  float: 'floating point literal',
  parameter: 'query parameter',
  symbol: 'symbol',
  end: 'end of statement',
};

/** Walks the tokens of one statement. A `keyword` below is an upper-case word or a symbol. */
export class TokenCursor {
  private readonly lookahead: Token[] = [];
  private consumedEnd = 0;
  private depth = 0;
  private operands = 0;

  constructor(readonly text: string) {}

  peek(ahead = 0): Token {
    while (this.lookahead.length <= ahead)
      this.lookahead.push(readToken(this.text, this.lookahead.at(-1)?.end ?? this.consumedEnd));
    return this.lookahead[ahead] as Token;
  }

  next(): Token {
    const token = this.peek();
    this.lookahead.shift();
    this.consumedEnd = token.end;
    return token;
  }

  /** Where the next token starts. */
  get offset(): number {
    return this.peek().start;
  }

  /** The source from `start` to the end of the last token consumed. */
  textFrom(start: number): string {
    return this.text.slice(start, this.consumedEnd);
  }

  /** Whether these keywords come next, in this order. */
  at(...keywords: string[]): boolean {
    for (let ahead = 0; ahead < keywords.length; ahead++)
      if (this.peek(ahead).keyword !== keywords[ahead]) return false;
    return true;
  }

  /** Consumes all of the keywords, or none. */
  accept(...keywords: string[]): boolean {
    if (this.peek().keyword !== keywords[0] || !this.at(...keywords)) return false;
    for (const _ of keywords) this.next();
    return true;
  }

  acceptOneOf<Keyword extends string>(...choices: Keyword[]): Keyword | undefined {
    return choices.find((choice) => this.accept(choice));
  }

  expect(...keywords: string[]): void {
    for (const keyword of keywords) {
      if (!this.accept(keyword)) throw this.unexpected(/^\w/.test(keyword) ? `keyword ${keyword}` : `"${keyword}"`);
    }
  }

  expectKind(kind: Token['kind']): Token {
    if (this.peek().kind !== kind) throw this.unexpected(TOKEN_NAMES[kind]);
    return this.next();
  }

  /** Allows one closing semicolon. */
  expectEnd(): void {
    this.accept(';');
    if (this.peek().kind !== 'end') throw this.unexpected('end of input');
  }

  atIdentifier(ahead = 0): boolean {
    const { kind, keyword } = this.peek(ahead);
    return kind === 'quoted-word' || (kind === 'word' && !isReserved(keyword));
  }

  identifier(): string {
    if (!this.atIdentifier()) throw this.unexpected('identifier');
    return this.next().value;
  }

  /** A name where reserved words are allowed too, as after a dot. */
  anyWord(): string {
    return this.peek().kind === 'word' ? this.next().value : this.identifier();
  }

  /** Names joined by dots. */
  path(): string[] {
    const names = [this.identifier()];
    while (this.accept('.')) names.push(this.anyWord());
    return names;
  }

  /** One or more, separated by commas. */
  list<T>(parseItem: () => T): T[] {
    const items = [parseItem()];
    while (this.accept(',')) items.push(parseItem());
    return items;
  }

  /** Zero or more, separated by commas, and then `closing`. */
  listUntil<T>(closing: string, parseItem: () => T): T[] {
    const items = this.at(closing) ? [] : this.list(parseItem);
    this.expect(closing);
    return items;
  }

  parenthesized<T>(parse: () => T): T {
    this.expect('(');
    const result = parse();
    this.expect(')');
    return result;
  }

  /** Every recursive rule goes through here, so that no input overflows the stack. */
  nested<T>(parse: () => T): T {
    if (++this.depth > MAX_SYNTAX_DEPTH)
      throw this.error(`Statement nesting exceeds the maximum allowed depth of ${MAX_SYNTAX_DEPTH}`);
    const result = parse();
    this.depth--;
    return result;
  }

  countOperand(): void {
    if (++this.operands > MAX_OPERANDS)
      throw this.error(`Number of literals and other operands exceeds the maximum allowed limit of ${MAX_OPERANDS}`);
  }

  error(message: string, offset = this.offset): StatusError {
    return errorAt(this.text, offset, message);
  }

  unexpected(expected?: string): StatusError {
    const found = this.describe(this.peek());
    return this.error(`Syntax error: ${expected ? `Expected ${expected} but got` : 'Unexpected'} ${found}`);
  }

  unimplemented(feature: string, offset = this.offset): StatusError {
    return errorAt(this.text, offset, `${feature} is not implemented in Truespan`, 'UNIMPLEMENTED');
  }

  private describe({ kind, keyword, start, end }: Token): string {
    if (kind === 'end') return TOKEN_NAMES.end;
    if (kind === 'symbol') return `"${keyword}"`;
    if (isReserved(keyword)) return `keyword ${keyword}`;
    const written = this.text.slice(start, Math.min(end, start + MAX_QUOTED_CHARACTERS));
    return `${TOKEN_NAMES[kind]} ${/["'`]/.test(written) ? written : `"${written}"`}`;
  }
}
