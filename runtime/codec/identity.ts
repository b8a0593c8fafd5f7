// A class is copied like any function, but `instanceof` must hold wherever its instances go. So it
// gets a number. At home that stands for the original; another thread rebuilds the class once, and
// again only when a constant that it captures has changed, as goroutines may still be using the old.

import { selfSerial } from "../memory/roster";
import type { AnyFunction, Instance } from "../scripts/rebuild";

export interface Rebuilt {
  readonly instance: Instance;
  /** What its captures were, as far as they are primitives. */
  readonly version: string;
}

const numbers = new WeakMap<object, number>();
const classes = new Map<number, WeakRef<AnyFunction>>();
const rebuilt = new WeakMap<object, Rebuilt>();
const collected = new FinalizationRegistry<number>((number) => {
  if (classes.get(number)?.deref() === undefined) classes.delete(number);
});
let count = 0;

/** Every version of a class counts the instances of every other as its own. */
function hasInstance(this: AnyFunction, value: unknown): boolean {
  if (Function.prototype[Symbol.hasInstance].call(this, value)) return true;
  const number = numbers.get(this);
  if (number === undefined || Object(value) !== value) return false;
  for (let at = Object.getPrototypeOf(value); at !== null; at = Object.getPrototypeOf(at)) {
    if (numbers.get(at.constructor) === number) return true;
  }
  return false;
}

export function isOwnHasInstance(value: unknown): boolean {
  return value === hasInstance;
}

export function registerClass(type: AnyFunction, number: number, copy?: Rebuilt): void {
  numbers.set(type, number);
  classes.set(number, new WeakRef(type));
  collected.register(type, number);
  if (copy === undefined) return;
  rebuilt.set(type, copy);
  if (type[Symbol.hasInstance] === Function.prototype[Symbol.hasInstance]) {
    Object.defineProperty(type, Symbol.hasInstance, { value: hasInstance });
  }
}

export function numberOfClass(type: AnyFunction): number {
  if (!numbers.has(type)) registerClass(type, selfSerial * 2 ** 28 + ++count);
  return numbers.get(type) as number;
}

export function isNumbered(fn: object): boolean {
  return numbers.has(fn);
}

/** The original, or a copy of this version. */
export function classNumbered(number: number, version: string): AnyFunction | undefined {
  const type = classes.get(number)?.deref();
  return type && (rebuilt.get(type)?.version ?? version) === version ? type : undefined;
}

export function variablesOf(type: AnyFunction): Instance | undefined {
  return rebuilt.get(type)?.instance;
}
