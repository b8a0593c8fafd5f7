// The properties that plain keys and values do not cover: hidden ones, symbols and accessors.

import { EventEmitter } from "node:events";
import { Stats } from "node:fs";
import { types } from "node:util";
import { describe } from "../closures/describe";
import { type Code, Link, type Source } from "../code";
import { handleInfoOf } from "../memory/handles";
import { readJson } from "../memory/texts";
import type { AnyFunction } from "../scripts/rebuild";
import { Extra } from "./format";
import { isGuardMethod, unguardProperty } from "./guards";
import { isOwnHasInstance } from "./identity";

export type Member = [key: string | symbol, flags: number, descriptor: PropertyDescriptor];

function membersOf(target: object, keys: readonly (string | symbol)[], where: number): Member[] {
  return keys.flatMap((key): Member[] => {
    const property = unguardProperty(Reflect.getOwnPropertyDescriptor(target, key) ?? {});
    if (isGuardMethod(property) || isOwnHasInstance(property.value)) return [];
    const flags =
      (property.enumerable ? Extra.Enumerable : 0) | ("value" in property ? 0 : Extra.Accessor);
    return [[key, where | flags, property]];
  });
}

const INTRINSIC = new Set<unknown>(["length", "name", "prototype", "arguments", "caller"]);
const { toString: sourceOf } = Function.prototype;
const written = new WeakMap<object, object>();

function isWrittenIn(type: AnyFunction, member: unknown): boolean {
  if (typeof member !== "function") return false;
  if (written.get(member) !== type && sourceOf.call(type).includes(sourceOf.call(member))) {
    written.set(member, type);
  }
  return written.get(member) === type;
}

/** What was added to a function or its prototype after it was defined: its text makes the rest. */
export function extrasOf(fn: AnyFunction, code: Code): Member[] {
  // What gort made has nothing of the user's on it.
  if (code.file === "gort") return [];
  const ownKeys = Reflect.ownKeys(fn).filter((key) => !INTRINSIC.has(key));
  const extras = membersOf(fn, ownKeys, 0);
  if (Object(fn.prototype) === fn.prototype) {
    const keys = Reflect.ownKeys(fn.prototype).filter((key) => key !== "constructor");
    extras.push(...membersOf(fn.prototype, keys, Extra.OnPrototype));
  }
  if (code.form !== "class") return extras;
  // A method that a decorator or a mixin put there is not in the class's text.
  return extras.filter(([, , { value, get, set, enumerable }]) => {
    const parts = get || set ? [get, set].filter(Boolean) : [value];
    return enumerable || !parts.every((part) => isWrittenIn(fn, part));
  });
}

/** An object's own values with names, and the stack of an error, which V8 may keep behind an accessor. */
export function fieldsOf(value: object): Member[] {
  return membersOf(value, Object.getOwnPropertyNames(value), 0).flatMap((member): Member[] => {
    if (member[0] === "stack") return [["stack", 0, { value: Reflect.get(value, "stack") }]];
    return member[1] & Extra.Accessor ? [] : [member];
  });
}

let emitterKeys: Set<unknown> | undefined;

/** The properties of an instance that its body does not carry. Accessors count only in a capture. */
export function hiddenMembersOf(value: object, keepsAccessors: boolean): Member[] {
  let keys = Reflect.ownKeys(value);
  if (types.isTypedArray(value)) keys = keys.slice(value.length);
  if (Array.isArray(value)) keys = keys.filter((key) => key !== "length");
  if (types.isRegExp(value)) keys = keys.filter((key) => key !== "lastIndex");
  if (types.isStringObject(value))
    keys = keys.filter((key) => !Object.hasOwn(Object(value.valueOf()), key));
  if (value instanceof Stats) keys = keys.filter((key) => typeof key === "string");
  if (value instanceof EventEmitter) {
    emitterKeys ??= new Set(Object.getOwnPropertySymbols(new EventEmitter()));
    keys = keys.filter((key) => !emitterKeys?.has(key));
  }
  const hasOwnBody =
    types.isMap(value) ||
    types.isSet(value) ||
    types.isDate(value) ||
    types.isRegExp(value) ||
    types.isBoxedPrimitive(value) ||
    ArrayBuffer.isView(value) ||
    handleInfoOf(value) !== undefined;
  return membersOf(value, keys, 0).filter(([key, flags]) => {
    if (flags & Extra.Accessor) return keepsAccessors;
    return hasOwnBody || typeof key === "symbol" || !(flags & Extra.Enumerable);
  });
}

const { __lookupGetter__: getterOf } = Object.prototype as unknown as {
  __lookupGetter__(key: string): unknown;
};

/** Whether a plain object would behave differently as nothing but its keys and values. */
export function hasBehaviour(value: object): boolean {
  for (const key in value) if (getterOf.call(value, key) !== undefined) return true;
  return Object.getOwnPropertySymbols(value).length > 0;
}

/** The keys that an object's body carries, where its accessors travel apart. */
export function dataKeysOf(value: object, hidden: readonly Member[]): string[] {
  return Object.keys(value).filter((key) => !hidden.some(([other]) => other === key));
}

/** The names of the getters that an object's classes give it. */
export function gettersOf(value: object): string[] {
  const prototype = Object.getPrototypeOf(value);
  if (prototype === null || Object.getPrototypeOf(prototype) === null) return [];
  const own = Object.entries(Object.getOwnPropertyDescriptors(prototype)).filter(
    ([, { get }]) => get,
  );
  return [...own.map(([key]) => key), ...gettersOf(prototype)];
}

/** What a package has put on the prototype of its class while running, and may not have on another thread. */
export function lateMembersOf(type: AnyFunction): Member[] {
  const description = describe(type);
  if (!(description instanceof Link) || readJson<Source>(description.at).length === undefined)
    return [];
  if (!sourceOf.call(type).startsWith("class")) return [];
  const keys = Reflect.ownKeys(type.prototype).filter((key) => key !== "constructor");
  return membersOf(type.prototype, keys, Extra.OnPrototype).filter(
    ([, , { value, get }]) => !isWrittenIn(type, get ?? value),
  );
}
