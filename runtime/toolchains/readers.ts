// The readers that the compile step attaches to functions (syntax/attachments.ts). One gives a closure's
// variables in nanoseconds, where the inspector takes a hundred microseconds.

import { attempt } from "../errors";
import { THIS } from "../syntax/attachments";

type Reader = () => unknown[];

/** A constructor that returns an object lets a subclass put private fields on that. */
export class Adopting {
  constructor(target: object) {
    // biome-ignore lint/correctness/noConstructorReturn: as above
    return target;
  }
}

class Attached extends Adopting {
  readonly #reader: Reader;

  constructor(fn: object, reader: Reader) {
    super(fn);
    this.#reader = reader;
  }

  static readerOf(fn: object): Reader | undefined {
    return #reader in fn ? fn.#reader : undefined;
  }
}

export const readerOf: (fn: object) => Reader | undefined = Attached.readerOf;

/** `name` is the one that the function would have had, had it not been made an argument. */
export function attach<F>(_mark: string, fn: F, reader: Reader, name?: string): F {
  // A decorator may have put anything in a class's place.
  if (typeof fn !== "function" || readerOf(fn) !== undefined) return fn;
  if (name !== undefined) Object.defineProperty(fn, "name", { value: name });
  new Attached(fn, reader);
  return fn;
}

/** A bundler may have put other expressions in the variables' places. Those match no capture. */
export function namesReadBy(reader: Reader): string[] {
  const list = /^\(\)\s*=>\s*\[(.*)\]$/s.exec(Function.prototype.toString.call(reader))?.[1];
  return (list ? list.split(",") : []).map((name) => (name.trim() === "this" ? THIS : name.trim()));
}

/** Undefined if a variable has no value yet, or the names are not those of the values. */
export function readScope(
  reader: Reader,
  names: readonly string[],
): Record<string, unknown> | undefined {
  const values = attempt(reader);
  if (values?.length !== names.length) return undefined;
  const scope: Record<string, unknown> = {};
  for (let index = 0; index < values.length; index++) scope[names[index]] = values[index];
  return scope;
}
