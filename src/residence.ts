// Where a value lives. With none of these, it is copied at each call.

import { types } from "node:util";
import { freezeAll, partsOf } from "../runtime/codec/freeze";
import { notPerThread } from "../runtime/codec/kept-values";
import { GortError, invalidArgument } from "../runtime/errors";
import { ensureRuntime } from "../runtime/host/host";
import { handleInfoOf, refToNew, viewOf } from "../runtime/memory/handles";
import { buildShared, viewFor } from "../runtime/shared/build";
import { isHeldWhole } from "../runtime/shared/survey";
import "../runtime/shared/slice";
import "../runtime/shared/struct";
import { Kept, keep, keptOf, valueWithId, Way } from "../runtime/closures/sent-once";
import { noteNewHandle, withHandlesExcused } from "../runtime/modules/own-handles";
import { setUpEverywhere } from "../runtime/sched/set-ups";
import { placeOfCall } from "../runtime/scripts/top-level";
import { onceInProcess } from "../runtime/wait/per-process";
import { checkFunction } from "./check";

/**
 * Runs `fn` now, and gives its result. Every other thread, now or later, runs it once too before it
 * starts its next goroutine, in the order of these calls, and awaits it if it is async. Where it throws,
 * goroutines reject with that error.
 *
 *     setUp(() => marked.use(plugin));
 *
 * gort refuses a goroutine for a missing `setUp` in common cases only. `gort check` finds the rest.
 */
export function setUp<R>(fn: () => R): R {
  const body = checkFunction(fn, "The argument of setUp");
  ensureRuntime();
  return setUpEverywhere(body) as R;
}

/**
 * Gives what `make` gives. A thread that is sent that object or function gets one of its own in its
 * place, which it makes once and may change. The same goes for the awaited value of an async `make`.
 *
 *     const cache = perThread(() => new Map());
 */
export function perThread<T extends object>(make: () => T): T {
  checkFunction(make, "The argument of perThread");
  const { file, line, key } = placeOfCall("perThread");
  const known = key === undefined ? undefined : valueWithId(key);
  if (known !== undefined) return known.value as T;
  const value = withHandlesExcused(make);
  const register = <V>(kept: Kept, made: V): V => {
    if (Object(made) !== made) throw notPerThread(made);
    keep(kept, made, key !== undefined);
    return made;
  };
  const kept = new Kept(Way.Make, () => make, { file, line }, key);
  if (!types.isPromise(value)) return register(kept, value);
  const result = new Kept(Way.Await, () => make, kept.born, `${kept.id}/awaited`);
  return register(kept, value.then((made) => register(result, made)) as T);
}

/**
 * For a module's top level. The first thread to load the module runs `make`, which is synchronous, and
 * every thread gets that value: the same handles, and other data frozen.
 *
 *     export const jobs = perProcess(() => chan(64));
 *
 * The types allow two things that throw. A write to the data is a `TypeError`, at any depth. An async `make` is
 * `ERR_INVALID_ARGUMENT`: await what it needs first.
 */
export function perProcess<T>(make: () => T): T {
  checkFunction(make, "The argument of perProcess");
  const { key } = placeOfCall("perProcess");
  if (key === undefined) {
    throw new GortError(
      "ERR_INVALID_ARGUMENT",
      "perProcess() works only while a module is loading. Call it at the top level; elsewhere, pass " +
        "the value to the goroutines that need it.",
    );
  }
  ensureRuntime();
  return onceInProcess(key, () => {
    const value = withHandlesExcused(make, true);
    if (!types.isPromise(value)) return value;
    throw invalidArgument(
      "The function of perProcess",
      "synchronous (await what it needs first)",
      value,
    );
  }) as T;
}

/**
 * Makes `value` read-only all the way down, Maps and Sets too, and gives it back. However often it is
 * sent, each thread copies it once, and reads it at full speed.
 *
 *     const prices = frozen(await loadPrices());
 *
 * The type is read-only at its top level alone. A deeper write, such as `prices.list.push(1)` or a Map's `set`,
 * compiles and then throws.
 */
export function frozen<T extends object>(value: T): Readonly<T> {
  if (typeof value !== "object" || value === null)
    throw invalidArgument("The argument of frozen", "an object", value);
  if (keptOf(value) !== undefined) return value;
  const parts = partsOf(value, true);
  freezeAll(parts);
  if (parts.has(value))
    keep(new Kept(Way.Frozen, () => value, { file: "", line: 0 }), value, false);
  return value;
}

function sharedBytes(array: NodeJS.TypedArray): object {
  if (types.isSharedArrayBuffer(array.buffer)) return array;
  noteNewHandle();
  const memory = new SharedArrayBuffer(array.byteLength);
  new Uint8Array(memory).set(new Uint8Array(array.buffer, array.byteOffset, array.byteLength));
  if (Buffer.isBuffer(array)) return Buffer.from(memory);
  return Reflect.construct(
    Reflect.get(globalThis, array[Symbol.toStringTag]),
    [memory],
    array.constructor,
  );
}

/**
 * Go's pointer to a struct or a slice: a handle that is used like `value`, and is the same on every
 * thread. It takes a plain object, whose keys are then fixed, an array, or an instance of a class. Its
 * fields hold primitives, handles, functions, errors, and plain objects and arrays, which are copied into
 * shared ones. Each read and each write is whole, and `+=` needs a lock.
 *
 *     const account = shared({ mu: new Mutex(), balance: 0 });
 *
 * A typed array gives a copy of the same type in shared memory, which goroutines write to in place.
 *
 * A field that holds a Map, a Set, a Date or unshared binary data compiles, and throws `ERR_NOT_SENDABLE`. For
 * `{ m: new Map() }`, write `{ m: new SharedMap() }`.
 *
 * The value of an assignment is the original and not the copy, so `(s.list ??= []).push(1)` does not change
 * `s`. Write `s.list ??= []; s.list.push(1)`.
 */
export function shared<T extends object>(value: T): T {
  if (typeof value !== "object" || value === null)
    throw invalidArgument(
      "The argument of shared",
      "an object or an array, such as { value: 0 }",
      value,
    );
  if (handleInfoOf(value) !== undefined && isHeldWhole(value)) return value;
  if (types.isTypedArray(value)) return sharedBytes(value) as T;
  ensureRuntime();
  noteNewHandle();
  return viewOf(
    refToNew(() => buildShared(value, "the value")),
    viewFor(value),
  );
}
