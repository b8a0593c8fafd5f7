// The calls that give one promise for a whole job, and the chain that `parallel` makes.

import type { Writable } from "node:stream";
import { GortError, invalidArgument } from "../../runtime/errors";
import type { Output } from "../../runtime/jobs/outputs";
import { schedHooks } from "../../runtime/sched/hooks";
import { checkBoolean, checkFunction, checkOptions } from "../check";
import type { Context } from "../context";
import { writeLines } from "../files/write-lines";
import { checkCallbacks, type JobOptions, type JobRequest, runJob, streamJob } from "./job";
import {
  checkFanOptions,
  type FanOptions,
  type ItemPlace,
  isAsyncSource,
  type Source,
} from "./source";
import { Sink, type Step, Verb } from "./steps";

export interface ParallelOptions {
  /** How many items may be under way at once. The default is GOMAXPROCS, or four times that if a step is async. */
  concurrency?: number;
  /** The end of this context stops the work, and is the error. */
  ctx?: Context;
  /** Called now and then with the number of items that have been dealt with. */
  onProgress?: (done: number) => void;
  /** With `false`, results come as they are ready. By default they come in the source's order. */
  ordered?: boolean;
  /**
   * Called on the caller for each item on which a step throws, and for each bad line or record. That item is dropped,
   * and the job goes on unless this throws. An error by which gort refuses a step or a value fails the job instead.
   */
  onError?: (error: unknown, place: ItemPlace) => void;
}

/**
 * A chain of steps over a source. Each step gets the item and then `args`, and may be async. Like captured variables,
 * `args` are copied once for the job, and may not be changed.
 */
export interface Parallel<T> extends AsyncIterable<T> {
  map<R, A extends unknown[]>(fn: (item: T, ...args: A) => R, ...args: A): Parallel<Awaited<R>>;
  filter<S extends T, A extends unknown[]>(
    fn: (item: T, ...args: A) => item is S,
    ...args: A
  ): Parallel<S>;
  filter<A extends unknown[]>(fn: (item: T, ...args: A) => unknown, ...args: A): Parallel<T>;
  /** Passes on each value of what `fn` gives. A generator is held back while its values are unread. */
  flatMap<R, A extends unknown[]>(
    fn: (item: T, ...args: A) => Iterable<R> | AsyncIterable<R> | Promise<Iterable<R>>,
    ...args: A
  ): Parallel<R>;

  /** Runs the chain, and gives all its results. */
  toArray(): Promise<T[]>;
  /** Runs the chain, and calls `fn` on each result. Nothing is copied back. */
  forEach<A extends unknown[]>(fn: (item: T, ...args: A) => unknown, ...args: A): Promise<void>;
  /** Runs the chain, and folds its results as `parallelReduce` does. */
  reduce<S>(
    start: () => S,
    add: (total: S, item: T) => S | Promise<S>,
    merge: (a: S, b: S) => S | Promise<S>,
  ): Promise<S>;
  /** Gives the first result that passes `fn`, or any that does if `ordered` is false. The rest of the work stops. */
  find<A extends unknown[]>(
    fn: (item: T, ...args: A) => unknown,
    ...args: A
  ): Promise<T | undefined>;
  /**
   * Runs the chain, and writes each result and an LF. A regular file is replaced only once the job has succeeded, so it
   * may be the source too. A path that ends in .gz is packed by the threads. A stream is not ended.
   */
  writeLines(
    this: Parallel<string>,
    to: string | URL | Writable,
    options?: { header?: string },
  ): Promise<void>;
}

type Request = Omit<JobRequest, "sink">;

function stepOf(verb: Verb, fn: unknown, subject: string, args: unknown[] = []): Step {
  return { verb, fn: checkFunction(fn, subject), args };
}

async function collect(request: Request): Promise<unknown[]> {
  const outputs: Output[] = [];
  await runJob({ ...request, sink: Sink.Collect }, { take: (output) => outputs.push(output) });
  if (request.options.ordered !== false) outputs.sort((a, b) => a.index - b.index);
  const all = new Array(outputs.reduce((count, { values }) => count + values.length, 0));
  let count = 0;
  for (const { values } of outputs)
    for (let at = 0; at < values.length; at++) all[count++] = values[at];
  return all;
}

async function fold(request: Request, call: string, ...functions: unknown[]): Promise<unknown> {
  const places = call === "reduce" ? ["first", "second", "third"] : ["second", "third", "fourth"];
  const [start, add, merge] = functions.map((fn, at) =>
    checkFunction(
      fn,
      `The ${places[at]} argument of ${call}${at === 0 ? " (write () => 0, not 0)" : ""}`,
    ),
  );
  const steps = [...request.steps, stepOf(Verb.Start, start, ""), stepOf(Verb.Add, add, "")];
  const totals: unknown[] = [];
  await runJob(
    { ...request, steps, sink: Sink.None },
    { take: ({ values }) => totals.push(values[0]) },
  );
  const join = async (): Promise<unknown> => {
    let total = totals.length === 0 ? await start() : totals[0];
    for (const more of totals.slice(1)) total = await merge(total, more);
    return total;
  };
  return (schedHooks.recording?.(join, add) ?? join)();
}

class Chain implements Request {
  readonly isChain = true;

  constructor(
    readonly source: Source<unknown>,
    readonly options: JobOptions,
    readonly steps: readonly Step[],
  ) {}

  private with(verb: Verb, name: string, fn: unknown, args: unknown[]): Chain {
    const step = stepOf(verb, fn, `The first argument of ${name}`, args);
    return new Chain(this.source, this.options, [...this.steps, step]);
  }

  private into(sink: Sink): JobRequest {
    return { source: this.source, options: this.options, steps: this.steps, sink, isChain: true };
  }

  map(fn: unknown, ...args: unknown[]): Chain {
    return this.with(Verb.Map, "map", fn, args);
  }

  filter(fn: unknown, ...args: unknown[]): Chain {
    return this.with(Verb.Filter, "filter", fn, args);
  }

  flatMap(fn: unknown, ...args: unknown[]): Chain {
    return this.with(Verb.FlatMap, "flatMap", fn, args);
  }

  toArray(): Promise<unknown[]> {
    return collect(this);
  }

  async forEach(fn: unknown, ...args: unknown[]): Promise<void> {
    await runJob(this.with(Verb.Each, "forEach", fn, args).into(Sink.None));
  }

  reduce(start: unknown, add: unknown, merge: unknown): Promise<unknown> {
    return fold(this, "reduce", start, add, merge);
  }

  async find(fn: unknown, ...args: unknown[]): Promise<unknown> {
    let found: unknown;
    const take = ({ values }: Output): boolean => {
      [found] = values;
      return true;
    };
    await runJob(this.with(Verb.Filter, "find", fn, args).into(Sink.First), { take });
    return found;
  }

  async writeLines(to: unknown, options?: { header?: string }): Promise<void> {
    const { header } = checkOptions(options, "header");
    if (header !== undefined && typeof header !== "string")
      throw invalidArgument("The option header", "a string", header);
    await writeLines(this.into(Sink.Lines), to, header);
  }

  [Symbol.asyncIterator](): AsyncIterator<unknown> {
    return streamJob(this.into(Sink.Stream));
  }

  // biome-ignore lint/suspicious/noThenProperty: an await of a chain would otherwise do nothing, in silence
  then(): never {
    throw new GortError(
      "ERR_INVALID_ARGUMENT",
      "A chain of parallel() was awaited, but nothing runs until it has a final method. End it with toArray(), " +
        "forEach(), reduce(), find() or writeLines(), or read it with for await.",
    );
  }
}

/**
 * A lazy chain over a source, which runs on all cores. Nothing runs until a final method or `for await`. One thread
 * takes an item through all the steps, so only what enters and leaves the chain is copied.
 *
 *     const sizes = await parallel(files).map(decode).map(blur).map(encode).toArray();
 */
export function parallel<T>(source: Source<T>, options?: ParallelOptions): Parallel<T> {
  isAsyncSource(source);
  const { ordered = true, ...rest } = checkFanOptions(options, "onProgress", "ordered", "onError");
  checkBoolean(ordered, "The option ordered");
  checkCallbacks(rest);
  return new Chain(source, { ordered, ...rest }, []) as unknown as Parallel<T>;
}

function requestOf(source: Source<unknown>, steps: Step[], given: JobOptions | undefined): Request {
  const options = checkFanOptions(given, "onProgress");
  checkCallbacks(options);
  return { source, steps, options };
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
  const step = stepOf(Verb.MapIndexed, fn, "The second argument of parallelMap");
  return collect(requestOf(source, [step], options)) as Promise<Awaited<R>[]>;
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
  merge: (a: A, b: A) => A | Promise<A>,
  options?: FanOptions & { onProgress?: (done: number) => void },
): Promise<A> {
  return fold(requestOf(source, [], options), "parallelReduce", start, add, merge) as Promise<A>;
}
