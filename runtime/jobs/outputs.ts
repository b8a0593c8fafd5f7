// How a job's results go from its workers to its reader.
//
// While too many are unread, no worker claims a part. At twice that bound, workers wait in the middle of their parts
// too. In an ordered job, the worker of the first part goes on whenever the reader has nothing to take, since the
// results of all the later parts wait for it.

import { unpack } from "../codec/pack";
import { words } from "../memory/atomics";
import { enter, leave } from "../memory/critical";
import { release } from "../memory/refs";
import { append, Batch, Content, cellIn, indexOfBatch, takeList } from "./batches";
import { isBackedUp, PartState } from "./parts";
import { has, Job, JobFlag, lockJob, Part, unlockJob, wakeQueue } from "./record";

/** Under the lock. */
export function isWanted(job: number, part: number): boolean {
  return part === 0 ? !has(job, JobFlag.Cut) : words[part + Part.State] === PartState.Running;
}

/** Under the lock: whether the worker of a part may go on making results. */
export function hasRoom(job: number, part: number): boolean {
  const isAwaited = part === words[job + Job.FirstPart] && words[job + Job.Outputs] === 0;
  return isWanted(job, part) && (isAwaited || !isBackedUp(job, 2));
}

/** Under the lock: counts a list of batches in or out of the unread results. */
export function countOutputs(job: number, first: number, sign: 1 | -1): void {
  for (let batch = first; batch !== 0; batch = words[batch + Batch.Next]) {
    words[job + Job.OutputCount] += sign * words[batch + Batch.Count];
    words[job + Job.OutputBytes] += sign * words[batch + Batch.Bytes];
  }
}

/** Hands in a batch of a part's results, or with no part a worker's total. Returns `hasRoom`. */
export function handIn(job: number, part: number, batch: number): boolean {
  enter();
  lockJob(job);
  // A batch is empty if its first value could not be copied.
  const isKept = isWanted(job, part) && words[batch + Batch.Count] > 0;
  if (part !== 0) words[part + Part.Open] = 0;
  if (isKept) {
    const waits = part !== 0 && has(job, JobFlag.Ordered) && part !== words[job + Job.FirstPart];
    countOutputs(job, batch, 1);
    append(waits ? part + Part.Outputs : job + Job.Outputs, batch);
    if (!waits) wakeQueue(job, Job.Reader);
  }
  const mayGoOn = part === 0 || hasRoom(job, part);
  unlockJob(job);
  if (!isKept) release(batch);
  leave();
  return mayGoOn;
}

/** One batch, as the reader gets it. */
export interface Output {
  readonly index: number;
  readonly isError: boolean;
  /** A value that needs a module to be loaded is a promise. No value that travels is one itself. */
  readonly values: unknown[];
}

/** The reader's side of a job. */
export class Outputs {
  /** The results of the last take, which count as unread until the next. */
  private count = 0;
  private bytes = 0;

  constructor(private readonly job: number) {}

  private takeAll(most: number): void {
    const { job } = this;
    lockJob(job);
    const wasBackedUp = isBackedUp(job, 1);
    words[job + Job.OutputCount] -= this.count;
    words[job + Job.OutputBytes] -= this.bytes;
    words[job + Job.MostOutputs] = most;
    words[job + Job.Reading] = takeList(job + Job.Outputs);
    if (wasBackedUp || isBackedUp(job, 1)) wakeQueue(job, Job.Held);
    if (wasBackedUp && !isBackedUp(job, 1)) wakeQueue(job, Job.Idle);
    unlockJob(job);
    this.count = this.bytes = 0;
  }

  /** Gives the next batch, if there is one. `most` is how many results may be unread from now on. */
  take(most: number): Output | undefined {
    const { job } = this;
    if (words[job + Job.Reading] === 0) this.takeAll(most);
    const batch = words[job + Job.Reading];
    if (batch === 0) return undefined;
    enter();
    try {
      const values = new Array(words[batch + Batch.Count]);
      this.count += values.length;
      this.bytes += words[batch + Batch.Bytes];
      for (let at = 0; at < values.length; at++) values[at] = unpack(cellIn(batch, at), true);
      return {
        index: indexOfBatch(batch),
        isError: words[batch + Batch.Content] === Content.Error,
        values,
      };
    } finally {
      words[job + Job.Reading] = words[batch + Batch.Next];
      release(batch);
      leave();
    }
  }
}
