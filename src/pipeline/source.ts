// What all pipelines have in common.

import { types } from "node:util";
import { attempt, invalidArgument } from "../../runtime/errors";
import { checkOptions } from "../check";
import type { Context } from "../context";
import { Range } from "./range";

export interface FanOptions {
  /**
   * How many calls of fn may be under way at once. Default: enough to keep every P busy, which is
   * taken to be one for each, or four for each if fn is async.
   */
  concurrency?: number;
  /** Its end stops the work, and is the error. */
  ctx?: Context;
}

export type Source<T> = Iterable<T> | AsyncIterable<T>;

/** Which item an error came from. */
export interface ItemPlace {
  /** For a source other than a file: the item's index, from 0. */
  index?: number;
  /** For `lines` and `csv`: the file's path as it was given, and the number of the line at which the item starts, from 1. */
  file?: string;
  line?: number;
}

/** @internal */
export function checkFanOptions<T extends FanOptions>(
  options: T | undefined,
  ...more: (keyof T & string)[]
): Partial<T> {
  if (!("signal" in Object(options))) return checkOptions(options, "concurrency", "ctx", ...more);
  const expected = "given as { ctx }, made by withSignal(background(), signal)";
  throw invalidArgument("A pipeline's signal", expected, Object(options).signal);
}

/** @internal The number of items in a collection or a range. Undefined for a source that makes them as it goes. */
export function sizeOf(source: Source<unknown>): number | undefined {
  if (source instanceof Range) return source.end - source.start;
  if (Array.isArray(source) || types.isTypedArray(source)) return source.length;
  return types.isSet(source) || types.isMap(source) ? source.size : undefined;
}

/** @internal The program may change its collection once the call has returned, so a job reads a shallow copy. */
export function snapshotOfSource(source: Source<unknown>): Source<unknown> {
  // A Buffer's own `slice` would share its memory.
  if (types.isTypedArray(source)) return Uint8Array.prototype.slice.call(source);
  // If a getter throws, the items before it are still to be given.
  const copy = (): unknown[] => [...(source as Iterable<unknown>)];
  return sizeOf(source) === undefined ? source : (attempt(copy) ?? source);
}

/** @internal Gives the error its `item`, unless it has one or cannot take one. Returns the error. */
export function withPlace(error: unknown, place: ItemPlace): unknown {
  if (typeof error === "object" && error !== null && !("item" in error))
    attempt(() => Reflect.set(error, "item", place));
  return error;
}

/** @internal */
export function isAsyncSource<T>(source: Source<T>): source is AsyncIterable<T> {
  if (Symbol.asyncIterator in Object(source)) return true;
  if (Symbol.iterator in Object(source)) return false;
  throw invalidArgument("The source", "an array, an iterable, a stream or a channel", source);
}

/** @internal Like for-await, but an abort also reaches a source that is waiting for its next item. */
export async function forEachItem<T>(
  source: Source<T>,
  signal: AbortSignal | undefined,
  each: (item: T) => Promise<unknown> | undefined,
): Promise<void> {
  if (!isAsyncSource(source)) {
    for (const item of source) {
      const waiting = each(item);
      if (waiting !== undefined) await waiting;
      signal?.throwIfAborted();
    }
    return;
  }
  const iterator = source[Symbol.asyncIterator]();
  const stop = (): void => {
    // A stream's iterator would act on `return` only after its next chunk.
    (source as { destroy?(): void }).destroy?.();
    Promise.resolve(iterator.return?.()).catch(() => {});
  };
  if (signal?.aborted) stop();
  signal?.throwIfAborted();
  signal?.addEventListener("abort", stop);
  try {
    for (let next = await iterator.next(); !next.done; next = await iterator.next()) {
      signal?.throwIfAborted();
      const waiting = each(next.value);
      if (waiting === undefined) continue;
      await waiting;
      signal?.throwIfAborted();
    }
  } catch (error) {
    if (!signal?.aborted) stop();
    throw error;
  } finally {
    signal?.removeEventListener("abort", stop);
  }
}
