// Makes captured copies refuse writes. Objects and arrays stand behind a proxy. Maps, sets and dates
// get methods of their own that throw. Binary data can have neither, as native code needs the real
// thing, so it is compared with the original when the goroutine ends.

import { cached } from "../cached";
import { capturedWrite } from "../closures/advice";
import { type ConstantWatch, noteConstants } from "../closures/constants/changes";
import type { Subject } from "../closures/subject";
import { Change } from "../syntax/mended-lines";
import { snapshotOf } from "./contents";

const targets = new WeakMap<object, object>();
const handlers = new WeakMap<Subject, ProxyHandler<object>>();

function handlerFor(variable: Subject): ProxyHandler<object> {
  const refuse = (verb: string, target: object, key: string | symbol): never => {
    const isNewKey = !Array.isArray(target) && (verb !== "sets" || !Object.hasOwn(target, key));
    throw capturedWrite(
      variable,
      `${verb} property "${String(key)}" of an object in`,
      isNewKey ? Change.Keys : Change.Value,
    );
  };
  return {
    set(target, key, value, receiver): boolean {
      // An object that merely inherits from the copy is the goroutine's own.
      if (targets.get(receiver) !== target) return Reflect.set(target, key, value, receiver);
      return refuse("sets", target, key);
    },
    defineProperty: (target, key) => refuse("defines", target, key),
    deleteProperty: (target, key) => refuse("deletes", target, key),
    setPrototypeOf: (target) => refuse("sets", target, "__proto__"),
  };
}

export function guardObject(target: object, variable: Subject): object {
  const handler = cached(handlers, variable, () => handlerFor(variable));
  const proxy = new Proxy(target, handler);
  targets.set(proxy, target);
  return proxy;
}

/** The copy behind one of these proxies; undefined for any other proxy. */
export function unguard(proxy: object): object | undefined {
  return targets.get(proxy);
}

/** The copy behind a value, if it is one of these proxies, or else the value. */
export function bare<T>(value: T): T & object {
  return (targets.get(value as object) ?? value) as T & object;
}

const MUTATORS = new Set(["add", "append", "clear", "delete", "sort"]);

/** `prototype` is the built-in one, whose methods change hidden state. */
export function refuseMethods(
  target: object,
  prototype: object,
  refusal: (name: string) => Error,
): void {
  for (const [name, member] of Object.entries(Object.getOwnPropertyDescriptors(prototype))) {
    const refuse = (): never => {
      throw refusal(name);
    };
    refusers.add(refuse);
    if (member.set !== undefined) {
      Object.defineProperty(target, name, { get: member.get, set: refuse });
    } else if (MUTATORS.has(name) || name.startsWith("set") || name.startsWith("getOrInsert")) {
      Object.defineProperty(target, name, { value: refuse });
    }
  }
  if (target instanceof URL) refuseMethods(target.searchParams, URLSearchParams.prototype, refusal);
}

const refusers = new WeakSet<object>();

export function isGuardMethod({ value, set }: PropertyDescriptor): boolean {
  return refusers.has(set ?? value);
}

/** Makes an own property as an assignment would, and runs no setter. */
export function define(target: object, key: PropertyKey, value: unknown, enumerable = true): void {
  Object.defineProperty(target, key, { value, enumerable, writable: true, configurable: true });
}

/** Gives a function a property that can be read, and whose assignment is refused. */
export function guardProperty(
  target: object,
  key: string | symbol,
  { value, enumerable }: PropertyDescriptor,
  variable: Subject,
): void {
  const get = (): unknown => value;
  readers.add(get);
  Object.defineProperty(target, key, {
    configurable: true,
    enumerable,
    get,
    set(this: object, next: unknown): void {
      if (this === target) throw capturedWrite(variable, `sets property "${String(key)}" of`);
      define(this, key, next);
    },
  });
}

const readers = new WeakSet<object>();

/** The descriptor that a property had before `guardProperty`. */
export function unguardProperty(property: PropertyDescriptor): PropertyDescriptor {
  if (property.get === undefined || !readers.has(property.get)) return property;
  return { value: property.get(), enumerable: property.enumerable };
}

/** Throws if what it watches has changed. It is given what the code returned. */
export type Watch = (result: unknown) => void;

export function watchBytes(data: Uint8Array, variable: Subject): Watch {
  const original = Buffer.from(data);
  return () => {
    if (!original.equals(data)) throw capturedWrite(variable, "changed the bytes of", Change.Bytes);
  };
}

export function watchEntries(target: object, variable: Subject): Watch {
  const isSame = snapshotOf([target]);
  return () => {
    if (!isSame()) throw capturedWrite(variable, "changed the entries of");
  };
}

/** What is checked after each call of a function. The lists are filled as the rest of its message is read. */
export interface CallChecks {
  readonly watches: Watch[];
  readonly constants: ConstantWatch[];
}

export function checkedAfterCalls<F extends object>(fn: F, { watches, constants }: CallChecks): F {
  const check = <T>(result: T): T => {
    for (const watch of watches) watch(result);
    for (const constant of constants) constant.checkAfterCall();
    return result;
  };
  const checkLater = (result: Promise<unknown>): Promise<unknown> =>
    new Promise((resolve, reject) => {
      for (const { pending } of constants) pending.add(reject);
      const forget = (): void => constants.forEach(({ pending }) => void pending.delete(reject));
      result.then(check).then(resolve, reject).then(forget);
    });
  const proxy = new Proxy(fn, {
    apply(target, receiver, args): unknown {
      noteConstants();
      const result = Reflect.apply(target as () => unknown, receiver, args);
      return result instanceof Promise ? checkLater(result) : check(result);
    },
  });
  targets.set(proxy, fn);
  return proxy;
}
