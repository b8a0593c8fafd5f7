// parallelMap and parallelReduce: a whole source goes to the workers in chunks, and one result comes of it.

import { schedHooks } from "../../runtime/sched/hooks";
import { Alarm, timeAfter } from "../../runtime/thread/alarm";
import { checkFunction } from "../check";
import { background, withCancel } from "../context";
import { go } from "../go";
import { type Answer, type Table, takeChunks, whenDone } from "./chunks";
import { Dealer, splitOf } from "./dealer";
import {
  checkFanOptions,
  concurrencyFor,
  type FanOptions,
  isAsyncSource,
  recorded,
  type Source,
} from "./source";

type Fn = (...args: unknown[]) => unknown;
type Options = FanOptions & { onProgress?: (done: number) => void };

/** After an error, the calls under way get this long to end before the error is given anyway. */
const GRACE_MS = 100;
/** A look at the clock costs more than many a fold does. */
const REDUCE_STRIDE = 64;

/** Every thread has these, so they are never copied. */
const goroutines = {
  parallelMapWorker(table: Table, mapper: Fn): Promise<void> {
    const fn = recorded(mapper);
    const results: unknown[] = [];
    const keep = (result: unknown): undefined => void results.push(result);
    return takeChunks(table, {
      each: (item, index) => whenDone(fn(item, index), keep),
      results: () => results.splice(0),
      longestStride: 1,
    });
  },

  /** Gives its total in an array, which is empty if it had no item. */
  async parallelReduceWorker(table: Table, add: Fn, start: Fn): Promise<unknown[]> {
    // An array holds a fraction without allocating, as a captured variable does not.
    const total: unknown[] = [];
    const keep = (result: unknown): undefined => {
      total[0] = result;
    };
    await takeChunks(table, {
      each: (item) => whenDone(add(total.length === 0 ? start() : total[0], item), keep),
      longestStride: REDUCE_STRIDE,
    });
    return total;
  },
};

/** @internal */
export const chunkGoroutines: Record<string, unknown> = goroutines;

function settledOrLate(promises: Promise<unknown>[]): Promise<void> {
  return new Promise((resolve) => {
    const alarm = new Alarm(timeAfter(GRACE_MS), resolve);
    Promise.allSettled(promises).then(() => resolve(alarm.clear()));
  });
}

/** Gives what the workers returned. `onResults` asks for each item's index. */
async function spread<W>(
  source: Source<unknown>,
  fn: Fn,
  options: Options | undefined,
  startWorker: (table: Table) => Promise<W>,
  onResults?: (answer: Answer) => void,
): Promise<W[]> {
  isAsyncSource(source);
  const { concurrency, ctx = background(), onProgress } = checkFanOptions(options, "onProgress");
  if (onProgress !== undefined) checkFunction(onProgress, "onProgress");
  const count = concurrencyFor(fn, concurrency);
  const [context, cancel] = withCancel(ctx);
  const workers: Promise<unknown>[] = [];
  let failure: { readonly error: unknown } | undefined;
  const fail = (error: unknown): void => {
    failure ??= { error: context.err() ?? error };
    cancel();
  };
  const dealer = new Dealer(source, splitOf(source), count, context);
  try {
    context.signal.throwIfAborted();
    if (onResults !== undefined) dealer.numberLines();
    // All at once, so that each has the captures as they are now.
    while (workers.length < dealer.workerCount) workers.push(startWorker(dealer.table).catch(fail));
    const onAnswer = (answer: Answer): void => {
      onResults?.(answer);
      if (answer.done === 0 || onProgress === undefined) return;
      // The sizes of chunks follow the clock, and `gort check` compares what its runs print.
      const first =
        schedHooks.recording === undefined ? dealer.done : dealer.done - answer.done + 1;
      for (let done = first; done <= dealer.done; done++) onProgress(done);
    };
    await dealer.run(onAnswer);
  } catch (error) {
    fail(error);
  }
  const ended = Promise.all(workers);
  dealer.close(ended);
  await (failure === undefined ? ended : settledOrLate(workers));
  cancel();
  if (failure !== undefined) throw failure.error;
  return ended as Promise<W[]>;
}

/**
 * Calls fn on every item, on all cores. Results in input order. The first error stops the rest and
 * rejects.
 *
 *     const hashes = await parallelMap(files, (file) => hash(readFileSync(file)));
 */
export async function parallelMap<T, R>(
  source: Source<T>,
  fn: (item: T, index: number) => R,
  options?: FanOptions & { onProgress?: (done: number) => void },
): Promise<Awaited<R>[]> {
  const mapper = checkFunction(fn, "The second argument of parallelMap") as Fn;
  // To grow it costs a quarter of the time that tiny items take.
  const all: unknown[] = Array.isArray(source) ? new Array(source.length) : [];
  const startWorker = (table: Table): Promise<void> =>
    go(goroutines.parallelMapWorker, table, mapper);
  await spread(source, mapper, options, startWorker, ({ start, done, results = [] }) => {
    while (all.length < start) all.push(undefined);
    for (let at = 0; at < done; at++) all[start + at] = results[at];
  });
  return all as Awaited<R>[];
}

/**
 * Folds a source on all cores. Each worker adds the items that it takes, in no set order, to a total of its own
 * from `start()`, which `add` may change. Only the totals travel, and `merge` joins them on the caller. An empty
 * source gives `start()`. Errors, `ctx` and progress are as for `parallelMap`.
 *
 *     const errors = await parallelReduce(lines("app.log"), () => 0, (n, line) => n + isError(line), (a, b) => a + b);
 */
export async function parallelReduce<T, A>(
  source: Source<T>,
  start: () => A,
  add: (total: A, item: T) => A | Promise<A>,
  merge: (a: A, b: A) => A,
  options?: FanOptions & { onProgress?: (done: number) => void },
): Promise<A> {
  const starter = checkFunction(
    start,
    "The second argument of parallelReduce (write () => 0, not 0)",
  ) as Fn;
  const adder = checkFunction(add, "The third argument of parallelReduce") as Fn;
  checkFunction(merge, "The fourth argument of parallelReduce");
  const startWorker = (table: Table): Promise<unknown[]> =>
    go(goroutines.parallelReduceWorker, table, adder, starter);
  const totals = (await spread(source, adder, options, startWorker)).flat() as A[];
  const join = (): A => (totals.length === 0 ? start() : totals.reduce((a, b) => merge(a, b)));
  return (schedHooks.recording?.(join, adder) ?? join)();
}
