// Notes the numbers and sizes near the top of an object, to tell later what kind of change it has had. It runs
// none of the object's code.

import { EventEmitter } from "node:events";
import { types } from "node:util";
import { handleInfoOf } from "../../memory/handles";
import { usesValueOf } from "../../syntax/writes";
import { inspectFunction, privateFieldsOf } from "../../v8/inspector";

export interface Changes {
  hasMoved: boolean;
  /** A collection has another size. */
  hasGrown: boolean;
  /** An object has a member where it had none. */
  isFilled: boolean;
}

/** Adds what has changed in one object since it was noted. */
export type Probe = (changes: Changes) => void;

const DEEPEST = 5;
const MOST_OBJECTS = 60;
const MOST_KEYS = 64;
const MOST_INSPECTIONS = 2;

/** What changes in these is traffic, or is not this thread's alone. */
function isOpaque(object: object): boolean {
  return (
    types.isProxy(object) ||
    types.isRegExp(object) ||
    ArrayBuffer.isView(object) ||
    object === globalThis ||
    object instanceof EventEmitter ||
    handleInfoOf(object) !== undefined
  );
}

function isNumber(value: unknown): boolean {
  return typeof value === "number" || typeof value === "bigint";
}

function sizeOf(object: object): number | undefined {
  if (types.isMap(object)) return Reflect.get(Map.prototype, "size", object);
  if (types.isSet(object)) return Reflect.get(Set.prototype, "size", object);
  return Array.isArray(object) ? object.length : undefined;
}

function fieldsOf(object: object, withPrivate: boolean): unknown[] {
  const hidden = ((withPrivate && privateFieldsOf(object)) || []).map(([, value]) => value);
  const keys = (sizeOf(object) ?? 0) > MOST_KEYS ? [] : Object.keys(object);
  return [...hidden, ...keys.map((key) => Reflect.getOwnPropertyDescriptor(object, key)?.value)];
}

/** The function whose variables are the object's state: itself, or a member if it has nothing else. */
function closureOf(object: object, fields: readonly unknown[]): object | undefined {
  if (typeof object === "function") return object;
  const isPlain = Object.getPrototypeOf(object) === Object.prototype;
  const isAllFunctions = isPlain && fields.every((field) => typeof field === "function");
  return isAllFunctions ? (fields[0] as object | undefined) : undefined;
}

/** The variables of the call that made a function. Those of its module are not its own. */
function variablesOf(fn: object): Record<string, unknown> {
  const scopes = inspectFunction(fn)?.scopes ?? [];
  return scopes.length > 1 ? scopes[0] : {};
}

/** A number that the function only adds to, such as a count of its calls, changes no answer. */
function probeOfNumbers(fn: object, before: Record<string, unknown>): Probe {
  let names = Object.keys(before).filter((name) => isNumber(before[name]));
  return (changes) => {
    const after = names.length > 0 ? variablesOf(fn) : before;
    const moved = names.filter((name) => !Object.is(before[name], after[name]));
    const telling = moved.filter((name) => usesValueOf(Function.prototype.toString.call(fn), name));
    names = names.filter((name) => telling.includes(name) || !moved.includes(name));
    changes.hasMoved ||= telling.length > 0;
  };
}

function probeOf(object: object, withPrivate: boolean): [Probe, unknown[]] {
  const [size, before] = [sizeOf(object), fieldsOf(object, withPrivate)];
  const probe: Probe = (changes) => {
    const after = fieldsOf(object, withPrivate);
    const hasOtherKeys = after.length !== before.length;
    changes.hasGrown ||= sizeOf(object) !== size || (hasOtherKeys && before.length === 0);
    changes.isFilled ||= hasOtherKeys;
    for (const [index, old] of before.entries()) {
      if (Object.is(old, after[index])) continue;
      changes.hasMoved ||= isNumber(old) && !hasOtherKeys;
      changes.isFilled ||= old === undefined || old === null;
    }
  };
  return [probe, before];
}

export function probesOf(root: object): Probe[] {
  const probes: Probe[] = [];
  let inspections = 0;
  const depths = new Map([[root, 0]]);
  for (const [object, depth] of depths) {
    if (isOpaque(object)) continue;
    const [probe, fields] = probeOf(object, object === root);
    if (fields.length <= MOST_KEYS) probes.push(probe);
    const closure = depth <= 1 && inspections < MOST_INSPECTIONS && closureOf(object, fields);
    const variables = closure ? variablesOf(closure) : {};
    if (closure) {
      inspections++;
      probes.push(probeOfNumbers(closure, variables));
    }
    const hidden = Object.values(variables);
    for (const part of depth < DEEPEST ? [...fields, ...hidden] : []) {
      if (typeof part !== "object" || part === null || depths.size >= MOST_OBJECTS) continue;
      if (!depths.has(part)) depths.set(part, depth + 1);
    }
  }
  return probes;
}
