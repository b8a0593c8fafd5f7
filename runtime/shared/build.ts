// Turns a value into shared records. All of it is checked first, so that a refusal changes nothing.

import { types } from "node:util";
import { unguard } from "../codec/guards";
import { pack } from "../codec/pack";
import { planFor } from "../codec/plans";
import { GortError } from "../errors";
import { handleInfoOf, View } from "../memory/handles";
import { heapFull } from "../memory/heap";
import { heapLimitBytes } from "../memory/pages";
import { release, retain } from "../memory/refs";
import { createSlice, createStruct, doubleAt, reserve, Struct, setLength, sideAt } from "./records";
import { HOLE, handleWord, isPlainNumber, putSlot, SLOT_WORDS, wordFor } from "./slots";

type Data = Record<string, unknown>;

const REMEDIES: [(value: object) => boolean, string][] = [
  [types.isMap, "Use a SharedMap."],
  [types.isSet, "Use a SharedMap of its members."],
  [types.isDate, "Keep its getTime()."],
  [
    ArrayBuffer.isView,
    "Use an array of numbers, or pass a view of a SharedArrayBuffer beside the shared value.",
  ],
  [
    (value) => typeof value === "function",
    "Make it a method of a class, and share an instance of that.",
  ],
];

function refuse(value: unknown, path: string, what: string, remedy?: string): GortError {
  const known = REMEDIES.find(([test]) => test(value as object))?.[1];
  return new GortError(
    "ERR_NOT_SENDABLE",
    `Cannot share ${path}: it ${what}. A shared variable holds primitives, handles, plain objects and ` +
      `arrays. ${remedy ?? known ?? "Put it in shared() first, or keep its data in a plain object."}`,
  );
}

/** Past this, it is refused before any memory is taken. */
export function checkLength(length: number): void {
  if (length * SLOT_WORDS * 4 > heapLimitBytes()) throw heapFull(length * SLOT_WORDS * 4);
}

function check(value: object, path: () => string, isRoot: boolean): void {
  const prototype = types.isProxy(value) ? undefined : Object.getPrototypeOf(value);
  const plan = prototype ? planFor(prototype, value) : undefined;
  const isPlain =
    prototype === null ||
    (["Object", "Array"].includes(prototype?.constructor?.name ?? "") &&
      plan?.type === undefined &&
      !plan?.isLoose);
  if (isRoot && plan?.isOrdinary && plan.refusal)
    throw refuse(value, path(), "has private fields", "Make them public.");
  if (typeof value === "function" || !(isPlain || (isRoot && plan?.isOrdinary))) {
    throw refuse(
      value,
      path(),
      `is ${typeof value === "function" ? "a function" : `a ${prototype?.constructor?.name ?? "Proxy"}`}`,
    );
  }
  if (Array.isArray(value)) checkLength(value.length);
  const odd = Array.isArray(value)
    ? undefined
    : Reflect.ownKeys(value).find((key) => {
        const property = Reflect.getOwnPropertyDescriptor(value, key) as PropertyDescriptor;
        return typeof key === "symbol" || !property.enumerable || !("value" in property);
      });
  if (odd !== undefined) {
    throw refuse(
      {},
      path(),
      `has the accessor or hidden property ${String(odd)}`,
      "Put accessors in a class, and share an instance of that.",
    );
  }
}

function isInline(value: unknown): boolean {
  return Object(value) !== value || handleInfoOf(value as object) !== undefined;
}

function bare(value: unknown): object {
  return unguard(value as object) ?? (value as object);
}

/** The objects of a value, each with the one that it was found in and its key there. */
function survey(root: object, name: string, mayBeInstance: boolean): Set<object> {
  const found = new Map<object, [object, string | number] | undefined>([[root, undefined]]);
  const pathOf = (object: object): string => {
    const steps: string[] = [];
    for (
      let step = found.get(object);
      step !== undefined && steps.length < 20;
      step = found.get(step[0])
    ) {
      steps.unshift(typeof step[1] === "number" ? `[${step[1]}]` : `.${step[1]}`);
    }
    return name + steps.join("");
  };
  for (const object of found.keys()) {
    check(object, () => pathOf(object), mayBeInstance && object === root);
    const visit = (member: unknown, key: string | number): void => {
      if (typeof member === "symbol" && Symbol.keyFor(member) === undefined) {
        throw refuse(
          {},
          `${pathOf(object)}.${key}`,
          "is a unique symbol",
          "Use Symbol.for(), or a string.",
        );
      }
      if (!isInline(member) && !found.has(bare(member))) found.set(bare(member), [object, key]);
    };
    if (Array.isArray(object)) object.forEach(visit);
    else for (const key of Object.keys(object)) visit((object as Data)[key], key);
  }
  return new Set(found.keys());
}

export function viewFor(value: object): View {
  return Array.isArray(value) ? View.Slice : View.Struct;
}

function fill(object: object, records: ReadonlyMap<object, number>): void {
  const record = records.get(object) as number;
  const put = (double: number, side: number, value: unknown): void => {
    if (isPlainNumber(value)) putSlot(double, side, value, 0);
    else if (isInline(value)) putSlot(double, side, Number.NaN, wordFor(value));
    else {
      const inner = records.get(bare(value)) as number;
      retain(inner);
      putSlot(double, side, Number.NaN, handleWord(inner, viewFor(value as object)));
    }
  };
  if (Array.isArray(object)) {
    reserve(record, object.length);
    object.forEach(
      (value, index) => void put(doubleAt(record, index), sideAt(record, index), value),
    );
    setLength(record, object.length);
    return;
  }
  const keys = Object.keys(object);
  const prototype = Object.getPrototypeOf(object);
  pack([keys, planFor(prototype, object).type], record + Struct.Shape, "the class");
  const run = record + Struct.Slots;
  keys.forEach(
    (key, index) =>
      void put((run >> 1) + index, run + keys.length * 2 + index, (object as Data)[key]),
  );
}

/** Gives the record, with one reference. Repeats and cycles are kept. In a critical section. */
export function buildShared(given: object, name: string, mayBeInstance: boolean): number {
  const root = bare(given);
  const objects = survey(root, name, mayBeInstance);
  const records = new Map<object, number>();
  try {
    for (const object of objects) {
      records.set(
        object,
        Array.isArray(object) ? createSlice() : createStruct(Object.keys(object).length),
      );
    }
    for (const object of objects) fill(object, records);
    retain(records.get(root) as number);
    return records.get(root) as number;
  } finally {
    for (const record of records.values()) release(record);
  }
}

/** For any value but a plain number. The word owns a reference. In a critical section. */
export function wordForAny(value: unknown, name: string): number {
  if (value === HOLE || isInline(value)) return wordFor(value);
  return handleWord(buildShared(value as object, name, false), viewFor(value as object));
}
