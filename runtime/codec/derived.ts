// An instance of a class that extends one of gort's, such as `class Service extends Mutex`. Its class and
// fields are copied as any instance's are, and every copy works on the one record.

import { isDeepStrictEqual, types } from "node:util";
import { Refusal, wrongResult } from "../errors";
import { payloadOf, Tag, tagOf } from "../memory/cell";
import { derivedViewOf, type HandleInfo, handleInfoOf, refAt } from "../memory/handles";
import { MAIN, self } from "../memory/roster";
import { contentsOf } from "./contents";
import { planFor } from "./plans";

export function isHandleTag(tag: number): boolean {
  return tag <= Tag.Handle && tag >= Tag.LastHandle;
}

/** What to throw for an error that came out of writing one. */
export function fieldsNotSent(instance: object, error: unknown): unknown {
  if (!(error instanceof Refusal)) return error;
  const { name } = instance.constructor;
  return wrongResult("GORT_FIELDS_NOT_SENT", error.toError(`a ${name}`).message);
}

/** In a critical section. Its fields are still to be read. */
export function readDerived(cell: number, type: object): object {
  return derivedViewOf(refAt(payloadOf(cell)), Tag.Handle - tagOf(cell), type);
}

/** The built-in kinds whose state holds no other object. */
const OPAQUE = [ArrayBuffer.isView, types.isAnyArrayBuffer, types.isBoxedPrimitive, types.isRegExp];

/** Deep equality, in which handles are told apart by their records and functions by identity. */
function isCopyOf(original: object, copy: object): boolean {
  const pairs = new Map([[original, copy]]);
  const mayMatch = (one: unknown, other: unknown): boolean => {
    if (Object.is(one, other)) return true;
    if (typeof one !== "object" || typeof other !== "object" || !one || !other) return false;
    if (!pairs.has(one)) pairs.set(one, other);
    return pairs.get(one) === other;
  };
  for (const [one, other] of pairs) {
    if (Object.getPrototypeOf(one) !== Object.getPrototypeOf(other)) return false;
    if (handleInfoOf(one)?.ref !== handleInfoOf(other)?.ref) return false;
    if (planFor(Object.getPrototypeOf(one), one).route !== "copy") return false;
    if (OPAQUE.some((test) => test(one))) {
      if (isDeepStrictEqual(one, other)) continue;
      return false;
    }
    const [ones, others] = [contentsOf(one), contentsOf(other)];
    if (ones.length !== others.length || !ones.every((each, at) => mayMatch(each, others[at])))
      return false;
  }
  return true;
}

/**
 * A handle that comes back to the main thread is the same object, and so is this one unless it differs.
 * On a pool thread, goroutines would share the original's fields or not, by where they ran.
 */
export function orOriginal(copy: object): object {
  const { ref, view } = handleInfoOf(copy) as HandleInfo;
  const original = ref.views[view];
  return self === MAIN && original !== undefined && isCopyOf(original, copy) ? original : copy;
}
