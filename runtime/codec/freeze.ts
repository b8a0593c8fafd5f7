// Makes a value read-only all the way down.

import { types } from "node:util";
import { keptOf, Way } from "../closures/sent-once";
import { isShared } from "../closures/used-members";
import { invalidArgument } from "../errors";
import { contentsOf } from "./contents";
import { refuseMethods, unguard } from "./guards";

const SLOTTED = [Map, Set, Date, URL, URLSearchParams];

function refusal(method: string): TypeError {
  return new TypeError(`Cannot use "${method}" to change a frozen value`);
}

/** Handles and shared memory stay as they are, and so does what has no state to speak of. */
function isLeftAlone(value: object): boolean {
  if (typeof value === "function" || isShared(value) || types.isRegExp(value)) return true;
  return unguard(value) !== undefined || (keptOf(value)?.way ?? Way.Copy) !== Way.Copy;
}

/** The objects that freezing a value changes, up to `most`. Bytes cannot be frozen, and are refused if `isStrict`. */
export function partsOf(root: unknown, isStrict: boolean, most = Infinity): Set<object> {
  const parts = new Set<object>();
  const add = (value: unknown): void => {
    if (Object(value) !== value || parts.size >= most || isLeftAlone(value as object)) return;
    if (!ArrayBuffer.isView(value) && !types.isArrayBuffer(value)) parts.add(value as object);
    else if (isStrict) {
      const expected =
        "free of bytes, which cannot be made read-only (keep them in a SharedArrayBuffer, which is never copied)";
      throw invalidArgument("A frozen value", expected, value);
    }
  };
  add(root);
  for (const part of parts) contentsOf(part).forEach(add);
  return parts;
}

export function freezeAll(parts: Iterable<object>): void {
  for (const part of parts) {
    const type = SLOTTED.find((each) => part instanceof each);
    if (type !== undefined && Object.isExtensible(part))
      refuseMethods(part, type.prototype, refusal);
    Object.freeze(part);
  }
}
