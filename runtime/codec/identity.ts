// A class is copied like any function, but `instanceof` must hold wherever its instances go. So it
// gets a number, and each thread has one class for each number: at home, the original.

import { selfSerial } from "../memory/thread";
import type { AnyFunction, Instance } from "../ship/rebuild";

const numbers = new WeakMap<object, number>();
const classes = new Map<number, WeakRef<AnyFunction>>();
/** The variables of the classes that were rebuilt here, which each arrival brings up to date. */
const rebuilt = new WeakMap<object, Instance>();
const collected = new FinalizationRegistry<number>((number) => {
  if (classes.get(number)?.deref() === undefined) classes.delete(number);
});
let count = 0;

export function registerClass(type: AnyFunction, number: number, instance?: Instance): void {
  numbers.set(type, number);
  classes.set(number, new WeakRef(type));
  collected.register(type, number);
  if (instance !== undefined) rebuilt.set(type, instance);
}

export function numberOfClass(type: AnyFunction): number {
  if (!numbers.has(type)) registerClass(type, selfSerial * 2 ** 28 + ++count);
  return numbers.get(type) as number;
}

export function isNumbered(fn: object): boolean {
  return numbers.has(fn);
}

export function classNumbered(number: number): AnyFunction | undefined {
  return classes.get(number)?.deref();
}

export function variablesOf(type: AnyFunction): Instance | undefined {
  return rebuilt.get(type);
}
