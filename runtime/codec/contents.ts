// Lists what an object holds, and tells later whether that has changed.

import { types } from "node:util";
import { keptOf } from "../closures/sent-once";

/** The keys and values of a Map or a Set, in order. Any other object has none. */
export function entriesOf(object: object): unknown[] {
  const type = types.isMap(object) ? Map : types.isSet(object) ? Set : undefined;
  return [...(type?.prototype.entries.call(object) ?? [])].flat();
}

/** Lists an object's entries, its time if it is a Date, and its own keys and values. No getter runs, except in an array. */
export function contentsOf(object: object): unknown[] {
  const elements = Array.isArray(object) && Object.values(object);
  if (elements && elements.length === object.length) return [elements.length, ...elements];
  const contents = entriesOf(object);
  contents.push(types.isDate(object) ? Date.prototype.getTime.call(object) : contents.length);
  for (const key of Reflect.ownKeys(object))
    contents.push(key, Reflect.getOwnPropertyDescriptor(object, key)?.value);
  return contents;
}

function copiedBytesOf(value: unknown): Buffer[] {
  if (Object(value) !== value || keptOf(value) !== undefined) return [];
  if (types.isArrayBuffer(value)) return [Buffer.from(value)];
  const isCopied = ArrayBuffer.isView(value) && !types.isSharedArrayBuffer(value.buffer);
  return isCopied ? [Buffer.from(value.buffer, value.byteOffset, value.byteLength)] : [];
}

/** Gives the test of whether these objects, and the bytes in them, still hold what they hold now. */
export function snapshotOf(parts: readonly object[]): () => boolean {
  const before = parts.flatMap(contentsOf);
  const bytes = before.flatMap(copiedBytesOf).map((own) => [own, Buffer.from(own)]);
  return () => {
    const after = parts.flatMap(contentsOf);
    return (
      after.length === before.length &&
      after.every((each, at) => Object.is(each, before[at])) &&
      bytes.every(([own, copy]) => own.equals(copy))
    );
  };
}
