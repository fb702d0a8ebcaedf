/** The notation in which the families of functions are written. A slot's type parameter types the implementation. */

import type { Interval, SqlType, Value } from '../../schema/values/types.js';
import * as types from '../../schema/values/types.js';
import type { Accumulator, EvaluationContext, Volatility } from './call.js';

export type List<T extends Value = Value> = readonly (T | null)[];
type Present = NonNullable<Value>;

export type Pattern =
  | { readonly kind: 'exact'; readonly type: SqlType }
  /** T: the supertype of all the arguments that have it. */
  | { readonly kind: 'generic'; readonly accepts: (type: SqlType) => boolean }
  | { readonly kind: 'generic-array'; readonly accepts: (element: SqlType) => boolean }
  /** Any type, whatever the other arguments have. */
  | { readonly kind: 'free' }
  | { readonly kind: 'word'; readonly words: readonly string[] }
  | { readonly kind: 'lambda'; readonly maxParameters: number; readonly returns?: SqlType };

export interface Slot<T> {
  readonly pattern: Pattern;
  readonly presence?: 'optional' | 'repeated';
  /** In a repeated slot, the pattern of every second argument. */
  readonly alternate?: Pattern;
  /** The implementation sees a NULL here. Anywhere else a NULL makes the result NULL. */
  readonly nullable?: boolean;
  readonly name?: string;
  /** It can be given only as `name => value`. */
  readonly namedOnly?: boolean;
  /** Never set. */
  readonly value?: T;
}

const exact = <T>(type: SqlType): Slot<T> => ({ pattern: { kind: 'exact', type } });

export const bool = exact<boolean>(types.BOOL);
export const int64 = exact<bigint>(types.INT64);
export const float32 = exact<number>(types.FLOAT32);
export const float64 = exact<number>(types.FLOAT64);
export const numeric = exact<bigint>(types.NUMERIC);
export const string = exact<string>(types.STRING);
export const bytes = exact<Uint8Array>(types.BYTES);
export const date = exact<number>(types.DATE);
export const timestamp = exact<bigint>(types.TIMESTAMP);
export const interval = exact<Interval>(types.INTERVAL);
export const json = exact<string>(types.JSON_TYPE);
export const uuid = exact<string>(types.UUID);
export const anything: Slot<Present> = { pattern: { kind: 'free' } };

export function generic(accepts: (type: SqlType) => boolean = () => true): Slot<Present> {
  return { pattern: { kind: 'generic', accepts } };
}

export function array<T extends Value>({ pattern }: Slot<T>): Slot<List<T>> {
  if (pattern.kind === 'exact') return exact(types.arrayOf(pattern.type));
  return { pattern: { kind: 'generic-array', accepts: pattern.kind === 'generic' ? pattern.accepts : () => true } };
}

export function word<const W extends string>(words: readonly W[]): Slot<W> {
  return { pattern: { kind: 'word', words } };
}

export function optional<T>(slot: Slot<T>): Slot<T | undefined> {
  return { ...slot, presence: 'optional' };
}

/** Any number of arguments, which the implementation gets as one list. Only named slots may follow it. */
export function repeated<T>(slot: Slot<T>): Slot<readonly T[]> {
  return { pattern: slot.pattern, nullable: slot.nullable === true, presence: 'repeated' };
}

/** Any number of STRINGs, each followed by a value of any type. NULLs are passed on. */
export const labelledValues: Slot<List> = { ...repeated(nullable(string)), alternate: anything.pattern };

export function nullable<T>(slot: Slot<T>): Slot<T | null> {
  return { ...slot, nullable: true };
}

export function named<T>(name: string, slot: Slot<T>): Slot<T> {
  return { ...slot, name };
}

/** An optional `name => value`. */
export function option<T>(name: string, slot: Slot<T>): Slot<T | undefined> {
  return { ...optional(slot), name, namedOnly: true };
}

export interface CallTypes {
  /** In the order written. */
  readonly argumentTypes: readonly SqlType[];
  /** What T stands for in this call. */
  readonly genericType: SqlType;
}

export interface Signature {
  readonly slots: readonly Slot<unknown>[];
  readonly result: Slot<unknown> | ((call: CallTypes) => SqlType);
}

type Slots = readonly Slot<unknown>[];
type ValuesOf<S extends Slots> = { -readonly [I in keyof S]: S[I] extends Slot<infer T> ? T : never };
type Implementation<S extends Slots, R> = (...values: ValuesOf<S>) => NoInfer<R> | null;

export interface ScalarOverload extends Signature {
  readonly volatility: Volatility;
  /** The implementation takes one value for each slot; unless immutable, it takes the context before them. */
  readonly bind: (call: CallTypes) => (...values: never) => unknown;
}

export interface AggregateOverload extends Signature {
  readonly collects?: boolean;
  readonly bind: (call: CallTypes) => () => Accumulator;
}

/** Overloads by name. Of two that fit equally well, the earlier wins. */
export type FunctionTable<Overload = ScalarOverload> = Readonly<Record<string, readonly Overload[]>>;

/** An overload whose implementation depends on the types of the call. */
export function specialized<const S extends Slots, R = Value>(
  slots: S,
  result: Slot<R> | ((call: CallTypes) => SqlType),
  bind: (call: CallTypes) => Implementation<S, R>,
): ScalarOverload {
  return { slots, result, volatility: 'immutable', bind };
}

export function overload<const S extends Slots, R>(
  slots: S,
  result: Slot<R>,
  implementation: Implementation<S, R>,
): ScalarOverload {
  return specialized(slots, result, () => implementation);
}

/** An overload that reads the clock or draws random numbers. */
export function contextual<const S extends Slots, R>(
  volatility: Exclude<Volatility, 'immutable'>,
  slots: S,
  result: Slot<R>,
  implementation: (context: EvaluationContext, ...values: ValuesOf<S>) => NoInfer<R>,
): ScalarOverload {
  return { slots, result, volatility, bind: () => implementation };
}
