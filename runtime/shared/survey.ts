// What a shared variable can hold. All of a value is checked first, so that a refusal changes nothing.

import { inspect, types } from "node:util";
import { bare, unguardProperty } from "../codec/guards";
import { type Plan, planFor } from "../codec/plans";
import { GortError } from "../errors";
import { handleInfoOf } from "../memory/handles";
import { heapFull } from "../memory/heap";
import { heapLimitBytes } from "../memory/pages";
import { SLOT_WORDS } from "./slots";

/** The objects that are to be records, each with the one that it was found in and its key there. */
export type Survey = ReadonlyMap<object, [object, string | number] | undefined>;

const REMEDIES: [(value: object) => boolean, string][] = [
  [types.isProxy, "Share the object that it wraps."],
  [types.isMap, "Use a SharedMap."],
  [types.isSet, "Use a SharedMap of its members."],
  [types.isDate, "Keep its getTime()."],
  [ArrayBuffer.isView, "Put it in shared() first, or use a view of a SharedArrayBuffer."],
  [types.isArrayBuffer, "Use a SharedArrayBuffer."],
];

/** Past this length, listing an array's keys costs more than asking `inspect` whether it has odd ones. */
const LONG_ARRAY = 256;
const ONLY_ODD_KEYS = { maxArrayLength: 0, depth: 0, customInspect: false, showHidden: true };

function refuse(path: string, what: string, remedy: string): GortError {
  return new GortError(
    "ERR_NOT_SENDABLE",
    `Cannot share ${path}: it ${what}. A shared variable holds primitives, handles, functions, ` +
      `errors, plain objects and arrays. ${remedy}`,
  );
}

/** Past this, it is refused before any memory is taken. */
export function checkLength(length: number): void {
  if (length * SLOT_WORDS * 4 > heapLimitBytes()) throw heapFull(length * SLOT_WORDS * 4);
}

/** Whether a slot holds it whole, as a channel would. Any other value becomes a record of its own. */
export function isHeldWhole(value: unknown): boolean {
  if (typeof value !== "object" || value === null) return true;
  const handle = handleInfoOf(value);
  if (handle !== undefined) return !handle.isDerived;
  const prototype = Object.getPrototypeOf(value);
  if (prototype === Object.prototype || prototype === Array.prototype) return false;
  if (ArrayBuffer.isView(value)) return types.isSharedArrayBuffer(value.buffer);
  const { builtIn, route } = planFor(prototype, value);
  return builtIn !== undefined || route === "outOfBand";
}

function remedyFor(value: object, plan: Plan | undefined): string {
  const known = REMEDIES.find(([test]) => test(value))?.[1];
  if (known !== undefined) return known;
  if (isHeldWhole(value)) return "Make it a field, as in shared({ value }).";
  if (plan?.refusal !== undefined) return plan.refusal().remedy;
  return plan?.isOrdinary ? "Put it in shared() first." : "Keep its data in a plain object.";
}

function checkKind(value: object, path: () => string, mayBeInstance: boolean): void {
  const prototype = types.isProxy(value) ? undefined : Object.getPrototypeOf(value);
  const plan = prototype ? planFor(prototype, value) : undefined;
  const name: string = prototype?.constructor?.name ?? "Proxy";
  const isPlain = (name === "Object" || name === "Array") && plan?.type === undefined;
  if (prototype === null || (isPlain && !plan?.isLoose)) return;
  const isHandle = handleInfoOf(value) !== undefined;
  if ((plan?.isOrdinary || isHandle) && plan?.refusal)
    throw refuse(path(), "has private fields", "Make them public.");
  if (isHandle || (mayBeInstance && plan?.isOrdinary)) return;
  throw refuse(path(), `is ${/^[AEIO]/.test(name) ? "an" : "a"} ${name}`, remedyFor(value, plan));
}

function extraKeyOf(array: unknown[]): string | symbol | undefined {
  const { length } = array;
  if (length > LONG_ARRAY) {
    const plain = Object.assign([], { length });
    if (inspect(array, ONLY_ODD_KEYS) === inspect(plain, ONLY_ODD_KEYS)) return undefined;
  }
  // An array's keys are its indexes, then its length, and then any others.
  const keys = Reflect.ownKeys(array);
  return keys[keys.lastIndexOf("length") + 1];
}

function checkElements(array: unknown[], path: () => string): void {
  checkLength(array.length);
  const extra = extraKeyOf(array);
  if (extra === undefined) return;
  throw refuse(
    path(),
    `is an array with the extra property ${String(extra)}`,
    "Share an object that holds both, or only the elements, as in [...array].",
  );
}

function checkFields(object: object, path: () => string): void {
  const odd = Reflect.ownKeys(object).find((key) => {
    const property = unguardProperty(Reflect.getOwnPropertyDescriptor(object, key) ?? {});
    return typeof key === "symbol" || !property.enumerable || !("value" in property);
  });
  if (odd === undefined) return;
  throw refuse(
    path(),
    `has the accessor or hidden property ${String(odd)}`,
    "Give it only enumerable fields with string keys. Accessors go in a class, whose instance can be shared.",
  );
}

/** `name` is the root's. */
export function pathIn(found: Survey, name: string, object: object, key?: string | number): string {
  const keys = key === undefined ? [] : [key];
  for (let step = found.get(object); step && keys.length < 20; step = found.get(step[0]))
    keys.unshift(step[1]);
  return name + keys.map((each) => (typeof each === "number" ? `[${each}]` : `.${each}`)).join("");
}

export function survey(root: object, name: string, mayBeInstance: boolean): Survey {
  const found = new Map<object, [object, string | number] | undefined>([[root, undefined]]);
  for (const object of found.keys()) {
    const path = (): string => pathIn(found, name, object);
    const visit = (member: unknown, key: string | number): void => {
      if (!isHeldWhole(member) && !found.has(bare(member))) found.set(bare(member), [object, key]);
    };
    checkKind(object, path, mayBeInstance && object === root);
    if (Array.isArray(object)) {
      checkElements(object, path);
      object.forEach(visit);
    } else {
      checkFields(object, path);
      for (const key of Object.keys(object)) visit(Reflect.get(object, key), key);
    }
  }
  return found;
}
