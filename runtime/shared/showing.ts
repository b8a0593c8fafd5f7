// How shared values are printed. `console.log` calls an object's `inspect.custom`. `console.dir` and the diffs
// of `assert` do not, and they look behind a proxy at its target. But every way of printing reads an object's
// Symbol.toStringTag before its keys, so a getter there fills the object in time.

import { inspect } from "node:util";
import { cached } from "../cached";
import { define } from "../codec/guards";
import { handleInfoOf, View } from "../memory/handles";
import { nextTick } from "../thread/clock";
import { Adopting } from "../toolchains/readers";

/** One for each shared value, so that a cycle is shown as one. */
const copies = new WeakMap<object, object>();
const standIns = new WeakMap<object, object>();

function empty(copy: object): void {
  if (Array.isArray(copy)) copy.length = 0;
  else for (const key of Object.keys(copy)) Reflect.deleteProperty(copy, key);
}

function fill(copy: object, handle: object, convert = (value: unknown) => value): object {
  empty(copy);
  for (const [key, member] of Object.entries(handle)) define(copy, key, convert(member));
  if (Array.isArray(copy)) copy.length = (handle as unknown[]).length;
  // What was printed must not keep its members alive.
  nextTick(empty, copy);
  return copy;
}

function emptyLike(handle: object): object {
  if (Array.isArray(handle)) return [];
  // The first prototype of a shared object is its guard.
  return Object.create(Object.getPrototypeOf(Object.getPrototypeOf(handle)));
}

/** For `inspect.custom`. */
export function show(this: object): object {
  const copy = cached(copies, this, () => emptyLike(this));
  return fill(copy, this);
}

/** Printed as it is, a shared object would show its accessors. */
function printable(value: unknown): unknown {
  const handle = value as object;
  if (Object(value) !== value || handleInfoOf(handle)?.view !== View.Struct) return value;
  return cached(standIns, handle, () => new StandIn(emptyLike(handle), handle));
}

/** Makes an object take on the contents of a shared value whenever it is about to be printed. */
class StandIn extends Adopting {
  readonly #handle: object;

  static readonly #TAG: PropertyDescriptor = {
    configurable: true,
    get(this: object): unknown {
      // Through a proxy, this is not the target and nothing is being printed.
      if (#handle in this) fill(this, this.#handle, printable);
      return Object.getPrototypeOf(this)?.[Symbol.toStringTag];
    },
  };

  constructor(target: object, handle: object) {
    super(Object.defineProperty(target, Symbol.toStringTag, StandIn.#TAG));
    this.#handle = handle;
  }
}

/** A proxy of an array, which is printed with the elements that its handler gives. */
export function printableProxy(handler: ProxyHandler<unknown[]>): unknown[] {
  const target = Object.defineProperty([], inspect.custom, { value: show, configurable: true });
  const proxy = new Proxy<unknown[]>(target, handler);
  new StandIn(target, proxy);
  return proxy;
}
