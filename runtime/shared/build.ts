// Turns a value into shared records.

import { bare } from "../codec/guards";
import { pack } from "../codec/pack";
import { planFor } from "../codec/plans";
import { derivedViewOf, handleInfoOf, View } from "../memory/handles";
import { release, retain } from "../memory/refs";
import { watchOriginal } from "./originals";
import { createSlice, createStruct, doubleAt, reserve, Struct, setLength, sideAt } from "./records";
import { handleWord, isPlainNumber, putSlot, wordFor } from "./slots";
import { isHeldWhole, pathIn, type Survey, survey } from "./survey";

/** A struct's keys and class. If that extends a handle's class, an instance with no fields names the record. */
export type Shape = [keys: string[], type: { prototype: object } | null | undefined, base?: object];

export function viewFor(value: object): View {
  return Array.isArray(value) ? View.Slice : View.Struct;
}

function shapeOf(object: object): Shape {
  const [keys, { type }] = [Object.keys(object), planFor(Object.getPrototypeOf(object), object)];
  const handle = handleInfoOf(object);
  return handle && type ? [keys, type, derivedViewOf(handle.ref, handle.view, type)] : [keys, type];
}

function fill(object: object, records: Map<object, number>, found: Survey, name: string): void {
  const record = records.get(object) as number;
  const put = (double: number, side: number, value: unknown, key: string | number): void => {
    if (isPlainNumber(value)) putSlot(double, side, value, 0);
    else if (isHeldWhole(value)) {
      const mayBeRefused = Object(value) === value || typeof value === "symbol";
      const subject = mayBeRefused ? pathIn(found, name, object, key) : name;
      putSlot(double, side, Number.NaN, wordFor(value, subject));
    } else {
      const inner = records.get(bare(value)) as number;
      retain(inner);
      putSlot(double, side, Number.NaN, handleWord(inner, viewFor(value as object)));
    }
  };
  if (Array.isArray(object)) {
    reserve(record, object.length);
    object.forEach(
      (value, index) => void put(doubleAt(record, index), sideAt(record, index), value, index),
    );
    setLength(record, object.length);
    return;
  }
  const shape = shapeOf(object);
  const [keys] = shape;
  pack(shape, record + Struct.Shape, "the class");
  const run = record + Struct.Slots;
  keys.forEach(
    (key, index) =>
      void put((run >> 1) + index, run + keys.length * 2 + index, Reflect.get(object, key), key),
  );
}

function build(root: object, found: Survey, name: string): number {
  const records = new Map<object, number>();
  try {
    for (const object of found.keys()) {
      records.set(
        object,
        Array.isArray(object) ? createSlice() : createStruct(Object.keys(object).length),
      );
    }
    for (const object of found.keys()) fill(object, records, found, name);
    retain(records.get(root) as number);
    return records.get(root) as number;
  } finally {
    for (const record of records.values()) release(record);
  }
}

/** Gives the record, with one reference. Repeats and cycles are kept. In a critical section. */
export function buildShared(given: object, name: string): number {
  const root = bare(given);
  return build(root, survey(root, name, true), name);
}

/** For any value but a plain number. The word owns a reference. In a critical section. */
export function wordForAny(value: unknown, name: string): number {
  if (isHeldWhole(value)) return wordFor(value, name);
  const root = bare(value);
  const found = survey(root, name, false);
  const record = build(root, found, name);
  watchOriginal(root, found, name);
  return handleWord(record, viewFor(root));
}
