// The reader of a job: it takes the results, tells the program of progress and errors, and learns how the job ended.

import { closeJob, throwAnyFailure } from "../../runtime/jobs/ending";
import { type Output, Outputs } from "../../runtime/jobs/outputs";
import { awaitJob, isOver, Job, type JobHandle, locked } from "../../runtime/jobs/record";
import { floats, load, words } from "../../runtime/memory/atomics";
import { refOf } from "../../runtime/memory/handles";
import { schedHooks } from "../../runtime/sched/hooks";
import { Alarm, programNow, timeAfter } from "../../runtime/thread/alarm";
import { isOverBudget, nextTurn } from "../../runtime/thread/budget";
import { maySpin } from "../../runtime/thread/spin";
import { Edge, waitHooks } from "../../runtime/wait/hooks";
import { Lead } from "./outlet";
import type { ItemPlace } from "./source";

/** @internal After an error, the calls under way get this long to end before the error is given anyway. */
export const GRACE_MS = 100;
const SPIN_MS = 0.03;
const NO_BOUND = 2 ** 29;
const AGAIN = Symbol("again");

/** A batch, the end of the job, or the word to look again. */
type Found = Output | undefined | typeof AGAIN;

/** @internal */
export interface ReaderOptions {
  /** The number of results that may be unread, and how many more while they flow quickly. With neither, only bytes count. */
  readonly slack?: number;
  readonly ahead?: number;
  readonly signal?: AbortSignal | undefined;
  readonly onProgress?: ((done: number) => void) | undefined;
  readonly onError?: ((error: unknown, place: ItemPlace) => void) | undefined;
}

function isPromise(value: unknown): boolean {
  return value instanceof Promise;
}

/** @internal */
export class Reader {
  private readonly job: number;
  private readonly outputs: Outputs;
  private readonly lead: Lead | undefined;
  private done = 0;
  private readonly hasNews = (job: number): boolean =>
    words[job + Job.Outputs] !== 0 ||
    isOver(job) ||
    (this.options.onProgress !== undefined && floats[(job + Job.Done) >> 1] > this.done);

  constructor(
    private readonly handle: JobHandle,
    private readonly options: ReaderOptions,
  ) {
    this.job = refOf(handle).at;
    this.outputs = new Outputs(this.job);
    this.lead = options.ahead ? new Lead(options.ahead) : undefined;
  }

  /** Gives the next batch of results, or undefined at the end. It gives a promise only if it has to wait. */
  next(): Output | undefined | Promise<Output | undefined> {
    const got = this.look();
    return got instanceof Promise ? this.lookUntilFound(got) : got;
  }

  /** A loop, since promises that each followed the next would pile up in a job that gives only errors for months. */
  private async lookUntilFound(first: Promise<Found>): Promise<Output | undefined> {
    let got = await first;
    while (got === AGAIN) got = await this.look();
    return got;
  }

  private look(): Output | undefined | Promise<Found> {
    const { job, lead } = this;
    const { slack = NO_BOUND, signal, onError } = this.options;
    for (let wasOver = false; ; wasOver = locked(job, isOver)) {
      signal?.throwIfAborted();
      const output = this.outputs.take(slack + (lead?.items ?? 0));
      waitHooks.acquired?.(job, Edge.Results);
      this.tellProgress();
      if (output?.values.some(isPromise)) return this.whenLoaded(output);
      if (output?.isError) {
        onError?.(output.values[0], output.values[1] as ItemPlace);
        if (isOverBudget()) return nextTurn().then(() => AGAIN);
      } else if (output !== undefined) return this.counted(output);
      else if (wasOver) return void throwAnyFailure(job);
      else if (!locked(job, isOver)) return this.awaitNews();
    }
  }

  private counted(output: Output): Output | Promise<Output> {
    this.lead?.count();
    if (!isOverBudget()) return output;
    this.lead?.measure();
    return nextTurn().then(() => output);
  }

  private async whenLoaded(output: Output): Promise<Found> {
    const values = await Promise.all(output.values);
    if (!output.isError) return { ...output, values };
    this.options.onError?.(values[0], values[1] as ItemPlace);
    return AGAIN;
  }

  private async awaitNews(): Promise<Found> {
    this.lead?.measure();
    await awaitJob(this.handle, Job.Reader, this.hasNews, this.options.signal);
    return AGAIN;
  }

  private tellProgress(): void {
    const { onProgress } = this.options;
    if (onProgress === undefined) return;
    const done = locked(this.job, (job) => floats[(job + Job.Done) >> 1]);
    // The sizes of parts follow the clock, and `gort check` compares what its runs print.
    while (this.done < done) {
      this.done = schedHooks.recording === undefined ? done : this.done + 1;
      onProgress(this.done);
    }
  }

  /** For a caller that has done its share. The others are on their last items, and often end sooner than it could park. */
  spinForEnd(): void {
    const end = programNow() + SPIN_MS;
    while (load(this.job + Job.LiveParts) > 0 && maySpin() && programNow() < end);
  }

  /** Stops whatever work is left, and frees the job's values. */
  close(): void {
    closeJob(refOf(this.handle).at);
  }

  /** Closes the job, and settles when the calls under way have ended, or have had their time. */
  async closeAfterError(): Promise<void> {
    this.close();
    const haveEnded = (job: number): boolean => words[job + Job.FirstPart] === 0;
    if (locked(this.job, haveEnded)) return;
    const late = new AbortController();
    const alarm = new Alarm(timeAfter(GRACE_MS), () => late.abort());
    try {
      while (!locked(this.job, haveEnded))
        await awaitJob(this.handle, Job.Reader, haveEnded, late.signal);
    } catch {
      // The error that ended the job is the one to give.
    } finally {
      alarm.clear();
    }
  }
}
