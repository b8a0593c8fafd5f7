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
        if (isOverBudget()) return nextTurn().then(() => this.next());
      } else if (output !== undefined) return this.counted(output);
      else if (wasOver) return void throwAnyFailure(job);
      else if (!locked(job, isOver)) return this.awaitNext();
    }
  }

  private counted(output: Output): Output | Promise<Output> {
    this.lead?.count();
    if (!isOverBudget()) return output;
    this.lead?.measure();
    return nextTurn().then(() => output);
  }

  private async whenLoaded(output: Output): Promise<Output | undefined> {
    const values = await Promise.all(output.values);
    if (!output.isError) return { ...output, values };
    this.options.onError?.(values[0], values[1] as ItemPlace);
    return this.next();
  }

  private async awaitNext(): Promise<Output | undefined> {
    this.lead?.measure();
    const { handle, hasNews, options } = this;
    const hasResults = (job: number): boolean => words[job + Job.Outputs] !== 0 || isOver(job);
    // A job may report progress for hours before its next result.
    do {
      await awaitJob(handle, Job.Reader, hasNews, options.signal);
      this.tellProgress();
    } while (options.onProgress !== undefined && !locked(this.job, hasResults));
    return this.next();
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
