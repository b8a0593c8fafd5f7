// The caller's side of a job. It writes the plan, starts workers as work appears, feeds them if they cannot read the
// source themselves, and takes items itself where it may. Every parallel call of gort's is built on this.

import { types } from "node:util";
import { ensureRuntime } from "../../runtime/host/host";
import { closeJob, cutJob, endSource, type Failure } from "../../runtime/jobs/ending";
import type { Output } from "../../runtime/jobs/outputs";
import {
  createJob,
  isClaimed,
  Job,
  JobFlag,
  type JobHandle,
  locked,
} from "../../runtime/jobs/record";
import { words } from "../../runtime/memory/atomics";
import { refOf } from "../../runtime/memory/handles";
import { MAIN, procsUsed, self } from "../../runtime/memory/roster";
import { withdrawHelpers } from "../../runtime/sched/finish";
import { procCount, wantAnotherThread } from "../../runtime/sched/procs";
import { completed } from "../../runtime/thread/budget";
import { ownSimulation } from "../../runtime/thread/simulation";
import { checkFunction, checkInteger } from "../check";
import { background, type Context, childOf, SharedContext } from "../context";
import { closeFiles, type FileSet, mostWorkersFor, openFiles } from "../files/file-set";
import { piecesOf } from "../files/sequence";
import { TextFiles } from "../files/sources";
import { isCallerFree, jobs, mayCallerWork } from "./caller";
import { Feed, UNWANTED } from "./feed";
import { MOST_AHEAD } from "./outlet";
import { Range } from "./range";
import { Reader } from "./reader";
import {
  type FanOptions,
  type ItemPlace,
  isAsyncSource,
  type Source,
  sizeOf,
  snapshotOfSource,
} from "./source";
import type { Stage } from "./stage";
import { type Extras, Sink, type Step, Verb, writePlan } from "./steps";
import { nextWorker, startWorker, work } from "./worker";

/** @internal */
export interface JobOptions extends FanOptions {
  readonly ordered?: boolean;
  readonly onProgress?: (done: number) => void;
  readonly onError?: (error: unknown, place: ItemPlace) => void;
}

/** @internal */
export interface JobRequest {
  readonly source: Source<unknown>;
  readonly steps: readonly Step[];
  readonly sink: Sink;
  readonly options: JobOptions;
  /** Whether the steps are those of `parallel`, which get no index. */
  readonly isChain?: boolean;
  readonly stage?: Stage & Extras;
}

/** The first worker's place, which the caller may fill itself. */
const enum Place {
  LeftToOthers,
  Kept,
  Taken,
}

const MOST_CONCURRENCY = 1_000_000;
/** A longer range is claimed in parts, whose strides can grow. */
const MOST_HALVED = 4096;
const ASYNC_LANES = 4;
/** Up to this many, each of a simulation's lanes is a goroutine, so that the seed decides their order. */
const SIMULATED_WORKERS = 16;

/** @internal */
export function concurrencyFor(steps: readonly Step[], given: number | undefined): number {
  if (given !== undefined) return checkInteger(given, "The concurrency", 1, MOST_CONCURRENCY);
  ensureRuntime();
  return procCount() * (steps.some(({ fn }) => types.isAsyncFunction(fn)) ? ASYNC_LANES : 1);
}

/** The context, unless it is the one that never ends. */
function checkContext(ctx: Context | undefined): Context | undefined {
  if (ctx !== undefined && !(ctx instanceof SharedContext)) childOf(ctx);
  return ctx === undefined || ctx === background() ? undefined : ctx;
}

/** @internal */
export class Caller {
  readonly handle: JobHandle;
  readonly extras: Extras;
  readonly slack: number;
  private readonly labels: number[];
  /** How many workers have been given a number here. It saves taking the job's lock for each item that is fed. */
  private workerCount = 0;
  private place = Place.LeftToOthers;
  private hasHelpers = false;
  private isFeeding = false;
  private stopFeeding: AbortController | undefined = undefined;
  private readonly workers: Promise<unknown>[] = [];
  /** An error of this thread's own, which need not be copied. */
  private failure: Failure | undefined = undefined;

  constructor(private readonly request: JobRequest) {
    const { source, steps, sink, options, stage } = request;
    isAsyncSource(source);
    ensureRuntime();
    const concurrency = concurrencyFor(steps, options.concurrency);
    const context = stage?.context ?? checkContext(options.ctx);
    const threads = Math.min(concurrency, ownSimulation() ? SIMULATED_WORKERS : procCount());
    const isText = source instanceof TextFiles;
    const files = isText ? this.open(source, concurrency > threads) : undefined;
    const offset = source instanceof Range ? source.start : 0;
    const survives = options.onError !== undefined;
    const hasExtras = stage || isText || context || offset !== 0 || survives;
    const kind =
      files || source instanceof Range ? 0 : stage?.input ? JobFlag.Channel : JobFlag.Fed;
    const isBulk = sink === Sink.None || sink === Sink.Collect;
    const end = files?.entries.at(-1)?.to ?? (source instanceof Range ? source.end - offset : 0);
    const flags =
      kind |
      (isText ? JobFlag.File : 0) |
      (source instanceof Range && sink === Sink.None && end <= MOST_HALVED ? JobFlag.Halved : 0) |
      (kind === 0 ? JobFlag.Ended : 0) |
      (options.ordered && !isBulk ? JobFlag.Ordered : 0) |
      (options.onProgress ? JobFlag.Watched : 0);
    this.slack = concurrency * 4;
    this.extras = hasExtras ? { ...stage, files, context, offset, survives } : {};
    this.handle = createJob(flags, end, threads);
    const job = refOf(this.handle).at;
    if (sink === Sink.Stream) words[job + Job.MostOutputs] = stage?.slack ?? this.slack;
    // A thread takes as long to boot as the first function takes to inspect, so the two overlap.
    if (procsUsed() === 0 && threads > 1 && (sizeOf(source) ?? 2) > 1 && !ownSimulation())
      wantAnotherThread();
    try {
      const chosen = options.concurrency === undefined ? -concurrency : concurrency;
      const extras = hasExtras ? this.extras : undefined;
      this.labels = writePlan(
        job,
        { steps, sink, concurrency: chosen, extras },
        request.isChain === true,
      );
    } catch (error) {
      closeJob(job);
      if (files !== undefined) closeFiles(files);
      throw error;
    }
  }

  /** A file that cannot be opened fails the job as any source does, so `fanOut` gives the error through its channel. */
  private open({ files, format }: TextFiles, hasLanes: boolean): FileSet | undefined {
    try {
      return openFiles(files, format, !hasLanes && this.request.steps[0]?.verb !== Verb.MapIndexed);
    } catch (error) {
      this.failure = { error };
      return undefined;
    }
  }

  /** Starts the work. It throws if a worker cannot be started, and the job must then be closed. */
  start(): void {
    const { source, sink, stage, options } = this.request;
    const { files, input, context } = this.extras;
    const count = files ? mostWorkersFor(files) : sizeOf(source);
    const isFed = !files && !input && !(source instanceof Range);
    const givesPromise = sink !== Sink.Stream && sink !== Sink.Send;
    // During a hand-over, the lanes of both threads have items under way.
    const hasStrictLanes = (options.concurrency ?? 0) > procCount();
    const mayWork = givesPromise && !context && !hasStrictLanes && count !== undefined && count > 0;
    if (mayWork && mayCallerWork(this.labels) && isCallerFree(0)) {
      this.place = Place.Kept;
      this.workerCount = nextWorker(refOf(this.handle).at) + 1;
    }
    if (stage) this.startWorkers(1);
    if (this.failure !== undefined) endSource(refOf(this.handle).at, this.failure);
    else if (isFed) void this.feed();
    // Files that hold no item still have parts, which nobody would claim.
    else if (count === 0) cutJob(refOf(this.handle).at, 0);
    this.startWorkers(count ?? 0);
  }

  private startWorkers(count: number): void {
    while (this.workerCount < count) {
      const number = nextWorker(refOf(this.handle).at);
      this.workerCount = number < 0 ? Number.POSITIVE_INFINITY : this.workerCount + 1;
      if (number >= 0) this.startOne(number);
    }
  }

  private startOne(number: number): void {
    const helpsMain = this.place !== Place.LeftToOthers && self === MAIN;
    const ended = startWorker(this.handle, number, this.request.stage, helpsMain);
    this.hasHelpers ||= helpsMain;
    if (this.extras.files !== undefined) this.workers.push(ended);
    if (!this.labels.every((label) => jobs.accepted.has(label)))
      ended.then((hasRead) => hasRead && this.labels.map((label) => jobs.accepted.add(label)));
  }

  private async feed(): Promise<void> {
    const { source, sink, stage } = this.request;
    const isBulk = sink === Sink.None || sink === Sink.Collect;
    if (!stage && isAsyncSource(source)) this.stopFeeding = new AbortController();
    let itemsInPieces = 0;
    const countItems = (count: number): void => {
      itemsInPieces += count;
    };
    const onFed = (count: number, isPausing: boolean): void => {
      if (isPausing) this.handOver();
      this.startWorkers(Math.max(count, itemsInPieces));
    };
    const onFailure = (error: unknown): void => cutJob(refOf(this.handle).at, 0, { error });
    const signal = stage?.context.signal ?? this.stopFeeding?.signal;
    const options = {
      slack: this.slack,
      ahead: stage?.ahead ?? MOST_AHEAD,
      isBulk,
      signal,
      onFed,
      onFailure,
    };
    let failure: Failure | undefined;
    this.isFeeding = true;
    try {
      const given =
        source instanceof TextFiles
          ? piecesOf(source.files, source.format, countItems)
          : snapshotOfSource(source);
      await new Feed(this.handle, given, options).run();
    } catch (error) {
      if (error !== UNWANTED) failure = { error };
    }
    if (failure !== undefined && isBulk) this.fail(failure.error);
    endSource(refOf(this.handle).at, failure);
    this.isFeeding = false;
    this.work();
  }

  private fail(error: unknown): void {
    this.failure ??= { error };
    cutJob(refOf(this.handle).at, 0);
  }

  /** Has a goroutine take this thread's place. */
  private handOver(): void {
    if (this.place === Place.LeftToOthers) return;
    this.place = Place.LeftToOthers;
    try {
      this.startOne(0);
    } catch (error) {
      this.fail(error);
    }
  }

  /** Takes items on this thread if it is still free, once the other workers need no more of its help. Returns whether it has begun. */
  work(): boolean {
    if (this.place !== Place.Kept || this.isFeeding) return false;
    this.place = Place.Taken;
    // The place is handed over at once, since an item that is under way here may wait for a later one.
    const mayGoOn = (): boolean => {
      if (this.place === Place.Taken && !isCallerFree(1)) this.handOver();
      return this.place === Place.Taken;
    };
    if (!mayGoOn()) return false;
    const working = work(this.handle, 0, mayGoOn);
    if (this.extras.files !== undefined) this.workers.push(working);
    return true;
  }

  openReader(signal = this.extras.context?.signal): Reader {
    const { options, sink } = this.request;
    const { onProgress, onError } = options;
    // Reading ahead in a file takes nothing from anyone, so only the bytes of its results are bounded.
    const isCounted = sink === Sink.Stream && this.extras.files === undefined;
    return new Reader(this.handle, {
      ...(isCounted && { slack: this.slack, ahead: MOST_AHEAD }),
      signal,
      onProgress,
      onError,
    });
  }

  /** Throws an error that this thread met as it fed the job. */
  throwOwnFailure(): void {
    if (this.failure !== undefined) throw this.failure.error;
  }

  /** Stops the source. Files are closed only once no worker can read them, or others might get their descriptors. */
  async release(): Promise<void> {
    const { files } = this.extras;
    this.stopFeeding?.abort(UNWANTED);
    // No other job can have helpers, as the main thread works only on a job that began alone.
    if (this.hasHelpers) withdrawHelpers();
    if (files === undefined) return;
    // A worker reads only while it has a part.
    const isUnread = (job: number): boolean => isClaimed(job) && words[job + Job.FirstPart] === 0;
    if (!locked(refOf(this.handle).at, isUnread)) for (const worker of this.workers) await worker;
    closeFiles(files);
  }
}

/** @internal */
export function checkCallbacks({ onProgress, onError }: JobOptions): void {
  if (onProgress !== undefined) checkFunction(onProgress, "onProgress");
  if (onError !== undefined) checkFunction(onError, "onError");
}

/** @internal What a caller does with the results of its job. */
export interface Consumer {
  /** It returns true to end the job, or a promise to hold the job back. */
  take(output: Output): unknown;
  /** Its abort fails the job. The promises that the consumer has given must then settle. */
  readonly signal?: AbortSignal;
  /** It is called after the last result. The job ends once its promise has settled. */
  finish?(): Promise<unknown>;
}

/** A consumer that has stalled must not keep the job from ending with its context. */
async function unlessEnded(waiting: Promise<unknown>, context: Context | undefined): Promise<void> {
  if (context === undefined) return void (await waiting);
  const over = new AbortController();
  // Unlike a listener on its signal, a receive keeps the process alive until the context's deadline.
  const ended = context.done
    .recv({ signal: over.signal })
    .then(() => context.signal.throwIfAborted());
  await Promise.race([waiting, ended]).finally(() => over.abort());
}

/** @internal Runs a job to its end. */
export async function runJob(request: JobRequest, consumer?: Consumer): Promise<void> {
  const caller = new Caller(request);
  const { context } = caller.extras;
  const [ending, failing] = [context?.signal, consumer?.signal];
  const signal = ending && failing ? AbortSignal.any([ending, failing]) : (ending ?? failing);
  const reader = caller.openReader(signal);
  jobs.running++;
  try {
    signal?.throwIfAborted();
    caller.start();
    // The code that follows the call runs first. It may start a server, or another job.
    await completed();
    if (caller.work()) reader.spinForEnd();
    for (;;) {
      const next = reader.next();
      const output = next instanceof Promise ? await next : next;
      const answer = output === undefined || consumer?.take(output);
      if (answer === true) break;
      if (answer instanceof Promise) await unlessEnded(answer, context);
    }
    caller.throwOwnFailure();
    reader.close();
  } catch (error) {
    await reader.closeAfterError();
    throw error;
  } finally {
    jobs.running--;
    void caller.release();
  }
  if (consumer?.finish) await unlessEnded(consumer.finish(), context);
}

/** `pipe` drops its source when the destination closes, and never calls `return`. This closes such a job. */
const dropped = new FinalizationRegistry<() => void>((close) => close());

/** @internal The results of a job, as they come. */
export async function* streamJob(request: JobRequest): AsyncGenerator<unknown> {
  const caller = new Caller(request);
  const reader = caller.openReader();
  const close = (): void => {
    reader.close();
    void caller.release();
  };
  // Only this generator holds the token, so the two are collected together.
  const token = {};
  dropped.register(token, close, token);
  try {
    caller.extras.context?.signal.throwIfAborted();
    caller.start();
    for (;;) {
      const next = reader.next();
      const output = next instanceof Promise ? await next : next;
      if (output === undefined) return;
      for (const value of output.values) {
        caller.extras.context?.signal.throwIfAborted();
        yield value;
      }
    }
  } catch (error) {
    await reader.closeAfterError();
    throw error;
  } finally {
    dropped.unregister(token);
    close();
  }
}
