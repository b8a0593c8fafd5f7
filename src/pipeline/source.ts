// What all pipelines have in common.

import { types } from "node:util";
import { invalidArgument } from "../../runtime/errors";
import { schedHooks } from "../../runtime/sched/hooks";
import { checkInteger, checkOptions } from "../check";
import type { Context } from "../context";
import { gomaxprocs } from "../runtime";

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

const MOST_CONCURRENCY = 1_000_000;

/** @internal */
export function checkFanOptions<T extends FanOptions>(
  options: T | undefined,
  ...more: (keyof T & string)[]
): Partial<T> {
  if (!("signal" in Object(options))) return checkOptions(options, "concurrency", "ctx", ...more);
  const expected = "given as { ctx }, made by withSignal(background(), signal)";
  throw invalidArgument("A pipeline's signal", expected, Object(options).signal);
}

/** @internal */
export function concurrencyFor(fn: unknown, given: number | undefined): number {
  if (given !== undefined) return checkInteger(given, "The concurrency", 1, MOST_CONCURRENCY);
  return gomaxprocs() * (types.isAsyncFunction(fn) ? 4 : 1);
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
  signal: AbortSignal,
  each: (item: T) => Promise<unknown> | undefined,
): Promise<void> {
  if (!isAsyncSource(source)) {
    for (const item of source) {
      const waiting = each(item);
      if (waiting !== undefined) await waiting;
      signal.throwIfAborted();
    }
    return;
  }
  const iterator = source[Symbol.asyncIterator]();
  const stop = (): void => {
    // A stream's iterator would act on `return` only after its next chunk.
    (source as { destroy?(): void }).destroy?.();
    Promise.resolve(iterator.return?.()).catch(() => {});
  };
  if (signal.aborted) stop();
  signal.throwIfAborted();
  signal.addEventListener("abort", stop);
  try {
    for (let next = await iterator.next(); !next.done; next = await iterator.next()) {
      signal.throwIfAborted();
      const waiting = each(next.value);
      if (waiting === undefined) continue;
      await waiting;
      signal.throwIfAborted();
    }
  } catch (error) {
    if (!signal.aborted) stop();
    throw error;
  } finally {
    signal.removeEventListener("abort", stop);
  }
}

/** @internal For a worker: `gort check` takes each item for a call of its own. */
export function recorded<F extends object>(fn: F): F {
  return schedHooks.recording?.(fn) ?? fn;
}
