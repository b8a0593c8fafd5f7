// A short text that stands for a value, and is the same for equal values on any thread and in any process.

import { types } from "node:util";
import { entriesOf } from "../../runtime/codec/contents";
import { unguard } from "../../runtime/codec/guards";
import { RECIPES } from "../../runtime/codec/rebuilt";
import { attempt } from "../../runtime/errors";
import { handleInfoOf, View } from "../../runtime/memory/handles";

export interface Fingerprint {
  readonly hash: string;
  /** Whether the value holds something that other goroutines can change, other than a context. */
  readonly isShared: boolean;
}

/** Sums in another order differ in their last digits. */
const DIGITS = 12;

function textOf(value: unknown): string {
  if (typeof value === "number" && !Number.isInteger(value)) return value.toPrecision(DIGITS);
  return typeof value === "function" ? "function" : `${typeof value} ${String(value)}`;
}

/** The state of a built-in object that has none in its fields, such as a URL or a key. */
function hiddenPartsOf(object: object): unknown[] {
  if (types.isKeyObject(object)) return [attempt(() => object.export({ format: "jwk" }))];
  const tag = Object.prototype.toString.call(object).slice("[object ".length, -1);
  if (tag.startsWith("Temporal.")) return [String(object)];
  if (tag === "Blob" || tag === "File")
    return ["size", "type", "name"].map((key) => Reflect.get(object, key));
  const recipe =
    tag === "Object" || tag === "Array"
      ? undefined
      : RECIPES.find(({ name }) => name === tag.replace("Intl.", ""));
  return attempt(() => recipe?.parts(object as never)) ?? [];
}

/** What an object is made of. It runs none of the program's code. */
function partsOf(object: object): unknown[] {
  // Its stack differs, and it may have lost members that cannot travel.
  if (types.isNativeError(object))
    return [object.name, object.message, Reflect.get(object, "code")];
  if (types.isDate(object)) return [Date.prototype.getTime.call(object)];
  if (types.isRegExp(object)) return [object.source, object.flags];
  if (types.isBoxedPrimitive(object)) return [object.valueOf()];
  const keys = Object.keys(object);
  return [
    ...entriesOf(object),
    ...hiddenPartsOf(object),
    ...keys.flatMap((key) => [key, Object.getOwnPropertyDescriptor(object, key)?.value]),
  ];
}

export function fingerprintOf(root: unknown): Fingerprint {
  const hash = (require("node:crypto") as typeof import("node:crypto")).createHash("sha256");
  const [numbers, queue] = [new Map<object, number>(), [root]];
  let [text, isShared] = ["", false];
  for (const each of queue) {
    const handle = Object(each) === each ? handleInfoOf(each as object) : undefined;
    const value = types.isProxy(each) && !handle ? unguard(each as object) : each;
    if (handle !== undefined) isShared ||= handle.view !== View.Context;
    else if (typeof value !== "object" || value === null) text += textOf(value);
    else if (numbers.has(value)) text += `#${numbers.get(value)}`;
    else if (ArrayBuffer.isView(value) || types.isAnyArrayBuffer(value)) {
      const view = ArrayBuffer.isView(value) ? value : undefined;
      const buffer = view?.buffer ?? (value as ArrayBuffer);
      if (types.isSharedArrayBuffer(buffer)) isShared = true;
      else if (value.byteLength > 0)
        hash.update(new Uint8Array(buffer, view?.byteOffset, value.byteLength));
    } else {
      numbers.set(value, numbers.size);
      const parts = partsOf(value);
      text += `${Array.isArray(value) ? "[" : "{"}${parts.length}`;
      for (const part of parts) queue.push(part);
    }
    text += "\0";
    if (text.length < 1 << 16) continue;
    hash.update(text);
    text = "";
  }
  return { hash: hash.update(text).digest("base64url").slice(0, 12), isShared };
}
