import type { Code, Link } from "../code";
import { storeJson } from "../memory/texts";
import { ByCaller } from "../scripts/caller";
import type { AnyFunction } from "../scripts/rebuild";

/** What the codec needs to know of the place where a function is written. */
export interface Traits {
  readonly isConstructor: boolean;
  /** Whether all closures from one evaluation of the script have the same variables. */
  readonly uniform: boolean;
  /** The variables that its text assigns to, and those of which it sets a property. */
  readonly assigned: readonly string[];
  readonly written: readonly string[];
  /** The imports from the program's own modules whose data it changes. */
  readonly writtenImports: readonly string[];
  /** For a class: the homes of its decorators, which have not seen the copy. */
  readonly decoratedBy: readonly string[];
  /** A site has few snapshots, as they are never freed. */
  snapshots: number;
}

/** A message that holds all of a function for good, as it is known never to change. */
export interface Snapshot {
  readonly at: number;
  /** The functions in that message. */
  readonly functions: readonly AnyFunction[];
}

/** A function that is copied. */
export class Closure {
  snapshot = new ByCaller<Snapshot>();

  constructor(
    readonly code: number,
    /** One for each variable of the Code: a Link, a Kept, a Narrowed, or the value to copy. */
    readonly values: unknown[],
    /** Whether the variables keep these values. */
    readonly stable: boolean,
    /** Undefined for a function that was rebuilt here. */
    readonly site: Traits | undefined,
  ) {}
}

export type Description = Link | Closure;

export const described = new WeakMap<object, ByCaller<Description>>();

export function rememberClosure(fn: object, closure: Closure): void {
  described.set(fn, Object.assign(new ByCaller<Description>(), { any: closure }));
}

/** A function that travels as `closure`, and does nothing here. */
export function standIn(closure: Closure): AnyFunction {
  const fn = (): void => {};
  rememberClosure(fn, closure);
  return fn;
}

/** On a function that gort makes: the function of gort's that makes it again, and then its arguments. */
export const MADE_BY: unique symbol = Symbol("made by");

/** Travels as the function that `text` gives, where `$0`, `$1` and so on are the values. */
export function closureOver(name: string, text: string, values: unknown[]): Closure {
  const variables = values.map((_, index) => ({ name: `$${index}`, depth: 0, early: true }));
  const code: Code = {
    name,
    file: "gort",
    line: 0,
    column: 0,
    text,
    form: "function",
    strict: true,
    variables,
  };
  return new Closure(storeJson(code), values, true, undefined);
}
