// A job's plan: its steps, and whatever else its workers need. The caller copies the plan once. Each worker reads a
// copy of its own, and joins the steps into one function that takes an item through all of them.

import { isShared } from "../../runtime/closures/used-members";
import { snapshotOf } from "../../runtime/codec/contents";
import { partsOf } from "../../runtime/codec/freeze";
import type { Watch } from "../../runtime/codec/guards";
import { pack, packImmediate, peek } from "../../runtime/codec/pack";
import { packFunction, readFunction } from "../../runtime/codec/pack-function";
import { GortError, invalidArgument } from "../../runtime/errors";
import { addCell, Batch, cellIn, createBatch } from "../../runtime/jobs/batches";
import { Job, lockJob, unlockJob } from "../../runtime/jobs/record";
import { words } from "../../runtime/memory/atomics";
import { enter, leave } from "../../runtime/memory/critical";
import { release, retain } from "../../runtime/memory/refs";
import { readJson } from "../../runtime/memory/texts";
import { schedHooks } from "../../runtime/sched/hooks";
import { packArguments } from "../../runtime/sched/spawn";
import type { AnyFunction } from "../../runtime/scripts/rebuild";
import type { Chan, RecvChan } from "../chan";
import type { Context } from "../context";
import type { FileSet } from "../files/file-set";
import type { Semaphore } from "../sync/semaphore";

/** @internal */
export const enum Verb {
  Map,
  /** As Map, and the function gets the item's index too. */
  MapIndexed,
  Filter,
  FlatMap,
  /** These end a chain. Start is followed by Add, and the two make a total. */
  Each,
  Start,
  Add,
}

/** @internal What becomes of a value that has passed all the steps. */
export const enum Sink {
  /** The last step keeps it. */
  None,
  /** The reader gets it, with others or as soon as it is made. */
  Collect,
  Stream,
  /** The reader gets it, and the job stops there. */
  First,
  /** The worker sends it on the channel `output`. */
  Send,
  /** It is a line. The reader gets blocks of them, encoded, and for the second packed with gzip too. */
  Lines,
  PackedLines,
}

/** @internal */
export interface Step {
  readonly verb: Verb;
  readonly fn: AnyFunction;
  readonly args: readonly unknown[];
}

/** @internal What only some jobs have. */
export interface Extras {
  /** The first number of a range that does not start at 0. */
  offset?: number;
  /** The files that the workers read for themselves. */
  files?: FileSet;
  context?: Context;
  /** Whether the reader is to hear of an item's error, and the job to go on. */
  survives?: boolean;
  /** A channel that the workers read, and in an ordered job the permit to do so. */
  input?: RecvChan<unknown>;
  turn?: Semaphore;
  /** The channel of a `fanOut`, and how far its senders may run ahead of its buffer. */
  output?: Chan<unknown>;
  ahead?: number;
}

/** @internal */
export interface Plan {
  readonly steps: readonly Step[];
  readonly sink: Sink;
  /** How many items may be under way. It is negative where the program has not chosen it. */
  readonly concurrency: number;
  readonly extras: Extras | undefined;
}

/** @internal Takes one item through the steps. It returns a promise only if the item is not yet dealt with. */
export type Push = (item: unknown, index: number) => Promise<unknown> | undefined;

const HEAD_CELLS = 3;
const STEP_CELLS = 3;
const NO_ARGS: readonly unknown[] = [];

function refuseIndex({ verb, fn, args }: Step, label: number): void {
  const given = verb === Verb.Add ? 2 : 1 + args.length;
  if (verb === Verb.MapIndexed || verb === Verb.Start || fn.length <= given) return;
  // A library's function may declare optional parameters.
  if (readJson<{ text?: string }>(label).text === undefined) return;
  throw new GortError(
    "ERR_INVALID_ARGUMENT",
    `The step ${fn.name || "<anonymous>"} declares ${fn.length} parameters, and is given ${given}. A step gets the ` +
      "item and then the arguments that follow it in the call, and no index. For an index, use range(list.length) as the source.",
  );
}

/** @internal Copies the plan into a new job. Returns the labels of its functions. */
export function writePlan(job: number, plan: Plan, isChain: boolean): number[] {
  enter();
  try {
    const batch = createBatch(HEAD_CELLS + plan.steps.length * STEP_CELLS, 0);
    words[job + Job.Plan] = batch;
    packImmediate(plan.sink, addCell(batch));
    packImmediate(plan.concurrency, addCell(batch));
    pack(plan.extras, addCell(batch), "the options");
    return plan.steps.map((step) => {
      packImmediate(step.verb, addCell(batch));
      const label = packFunction(step.fn, addCell(batch));
      if (step.args.length === 0) packImmediate(undefined, addCell(batch));
      else packArguments(step.args, addCell(batch));
      if (isChain) refuseIndex(step, label);
      return label;
    });
  } finally {
    leave();
  }
}

/** A step reads its arguments at full speed, so a change to them is looked for only now and then, and when its worker ends. */
function watchArguments({ fn, args }: Step, watches: Watch[]): void {
  if (args.every((arg) => Object(arg) !== arg || isShared(arg as object))) return;
  const isSame = snapshotOf([...partsOf(args, false)]);
  watches.push(() => {
    if (isSame()) return;
    throw new GortError(
      "ERR_CAPTURED_WRITE",
      `The step ${fn.name || "<anonymous>"} changed one of its arguments. Each thread has a copy of those, so the change ` +
        "would be lost. Return the result, or make the argument with shared().",
    );
  });
}

/** Gives undefined if the job has been closed. */
function withPlan<T>(job: number, use: (batch: number) => T): T | undefined {
  enter();
  lockJob(job);
  const batch = words[job + Job.Plan];
  if (batch !== 0) retain(batch);
  unlockJob(job);
  try {
    return batch === 0 ? undefined : use(batch);
  } finally {
    if (batch !== 0) release(batch);
    leave();
  }
}

/** @internal */
export function readExtras(job: number): Extras | undefined {
  return withPlan(job, (batch) => peek(cellIn(batch, 2), false) as Extras | undefined);
}

/** @internal May throw NotLoaded. */
export function readPlan(job: number, watches: Watch[]): Plan | undefined {
  return withPlan(job, (batch) => {
    const read = <T>(position: number): T => peek(cellIn(batch, position), true, watches) as T;
    const steps: Step[] = [];
    for (let at = HEAD_CELLS; at < words[batch + Batch.Count]; at += STEP_CELLS) {
      const [verb, own] = [read<Verb>(at), readFunction(cellIn(batch, at + 1), watches)];
      const fn = verb >= Verb.Start ? own : (schedHooks.recording?.(own) ?? own);
      steps.push({ verb, fn, args: read(at + 2) ?? NO_ARGS });
    }
    for (const step of steps) watchArguments(step, watches);
    return { sink: read(0), concurrency: read(1), extras: read(2), steps };
  });
}

function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof value === "object" && typeof (value as PromiseLike<unknown>)?.then === "function";
}

function withArguments({ fn, args }: Step): (item: unknown) => unknown {
  const [first, second] = args;
  if (args.length < 2) return args.length === 0 ? fn : (item) => fn(item, first);
  return args.length === 2 ? (item) => fn(item, first, second) : (item) => fn(item, ...args);
}

/** @internal What a chain needs of the worker that runs it. */
export interface Runner {
  /** Its total, in an array that is empty until the first item. An array holds a fraction without allocating. */
  readonly total: unknown[];
  /** Called between the values of one item. It throws if the job has stopped, and gives a promise when others need the thread. */
  breathe(): Promise<unknown> | undefined;
  /** For an item's error. It throws that, unless the job is to go on. */
  survive(error: unknown, index: number): Promise<unknown> | undefined;
}

/** After `flatMap`, each value is an item of its own, whose error does not drop the values that follow it. */
function surviving(next: Push, runner: Runner): Push {
  return (value, index) => {
    try {
      return next(value, index)?.catch((error: unknown) => runner.survive(error, index));
    } catch (error) {
      return runner.survive(error, index);
    }
  };
}

async function pushAll(values: unknown, index: number, next: Push, runner: Runner): Promise<void> {
  // A chain of `parallel` has a `then` that only throws.
  const isPromised = isThenable(values) && !(Symbol.asyncIterator in values);
  const all = isPromised ? await values : values;
  if (Symbol.asyncIterator in Object(all)) {
    for await (const value of all as AsyncIterable<unknown>)
      await (next(value, index) ?? runner.breathe());
    return;
  }
  if (typeof all === "string" || !(Symbol.iterator in Object(all)))
    throw invalidArgument("The result of a step of flatMap", "an array or another iterable", all);
  for (const value of all as Iterable<unknown>) {
    const waiting = next(value, index) ?? runner.breathe();
    if (waiting !== undefined) await waiting;
  }
}

function linkStep(step: Step, next: Push, runner: Runner, start: AnyFunction): Push {
  const fn = withArguments(step);
  switch (step.verb) {
    case Verb.Map:
    case Verb.MapIndexed: {
      const isIndexed = step.verb === Verb.MapIndexed;
      return (item, index) => {
        const result = isIndexed ? step.fn(item, index) : fn(item);
        if (!isThenable(result)) return next(result, index);
        return Promise.resolve(result).then((value) => next(value, index));
      };
    }
    case Verb.Filter:
      return (item, index) => {
        const isKept = fn(item);
        if (!isThenable(isKept)) return isKept ? next(item, index) : undefined;
        return Promise.resolve(isKept).then((value) => value && next(item, index));
      };
    case Verb.FlatMap:
      return (item, index) => pushAll(fn(item), index, next, runner);
    case Verb.Each:
      return (item) => {
        const result = fn(item);
        return isThenable(result) ? Promise.resolve(result) : undefined;
      };
    case Verb.Start:
      return next;
    case Verb.Add: {
      const [{ total }, add] = [runner, step.fn];
      const keep = (sum: unknown): undefined => {
        total[0] = sum;
      };
      const addTo = (before: unknown, item: unknown): Promise<unknown> | undefined => {
        const sum = add(before, item);
        return isThenable(sum) ? Promise.resolve(sum).then(keep) : keep(sum);
      };
      const addLater = async (first: PromiseLike<unknown>, item: unknown): Promise<unknown> =>
        addTo(await first, item);
      return (item) => {
        if (total.length > 0) return addTo(total[0], item);
        const first = start();
        return isThenable(first) ? addLater(first, item) : addTo(first, item);
      };
    }
  }
}

/** @internal */
export function joinSteps({ steps, extras }: Plan, sink: Push, runner: Runner): Push {
  const start = steps.at(-2)?.fn as AnyFunction;
  return steps.reduceRight((next, step) => {
    const isPerValue = step.verb === Verb.FlatMap && extras?.survives;
    return linkStep(step, isPerValue ? surviving(next, runner) : next, runner, start);
  }, sink);
}
