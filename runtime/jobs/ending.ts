// The ways in which a job ends: its source runs out, it is cut short, or its reader closes it.

import { packThrown, peek } from "../codec/pack";
import { store, words } from "../memory/atomics";
import { clearCell, discardCell, inbound, moveCell, outbound, ownsRecord } from "../memory/cell";
import { enter, leave } from "../memory/critical";
import { heapFull } from "../memory/heap";
import { append, releaseList, takeList } from "./batches";
import { countOutputs } from "./outputs";
import { PartState, retire } from "./parts";
import { has, isOver, Job, JobFlag, locked, lockJob, Part, unlockJob, wakeQueue } from "./record";

export const jobHooks: { abandoned?: (job: number, error: unknown) => void } = {};

export interface Failure {
  readonly error: unknown;
}

/**
 * Runs `change` under the lock, and wakes everyone. If it returns true, the job is to end with `failure`, or with none.
 * What the job no longer needs is freed after.
 */
function endWith(job: number, failure: Failure | undefined, change: () => boolean): void {
  enter();
  try {
    if (failure === undefined || !packThrown(failure.error, outbound())) clearCell(outbound());
    lockJob(job);
    clearCell(inbound());
    if (change()) {
      moveCell(job + Job.Failure, inbound());
      moveCell(outbound(), job + Job.Failure);
      words[job + Job.Flags] &= ~JobFlag.Failed;
      words[job + Job.Flags] |= failure === undefined ? 0 : JobFlag.Failed;
    }
    // The caller writes to the last batch until it has ended the source.
    const isUnused = has(job, JobFlag.Cut) && has(job, JobFlag.Ended);
    const inputs = isUnused ? takeList(job + Job.Inputs) : 0;
    for (const queue of [Job.Idle, Job.Held, Job.Reader, Job.Feeder]) wakeQueue(job, queue);
    unlockJob(job);
    releaseList(inputs);
    discardCell(inbound());
    discardCell(outbound());
  } finally {
    leave();
  }
}

/** No more items will come. The job fails with the source's error, if any, once those before it have been dealt with. */
export function endSource(job: number, failure?: Failure): void {
  endWith(job, failure, () => {
    const isFirst = !has(job, JobFlag.Ended | JobFlag.Cut);
    words[job + Job.Flags] |= JobFlag.Ended;
    return isFirst;
  });
}

/**
 * Cuts the job short at the item that a part's worker has come to. In an ordered job the parts before it go on, and one
 * of them may yet cut the job at an earlier item. With no part, all work stops. A job that is over is left as it is.
 */
export function cutJob(job: number, part: number, failure?: Failure): void {
  let unwanted = 0;
  endWith(job, failure, () => {
    if (part === 0 ? isOver(job) : words[part + Part.State] !== PartState.Running) return false;
    const isPartial = part !== 0 && has(job, JobFlag.Ordered);
    words[job + Job.Flags] |= JobFlag.Cut;
    // Otherwise another worker could still take the items that follow this one.
    if (part !== 0) store(part + Part.Strides, 0);
    let later = words[isPartial ? part + Part.Next : job + Job.FirstPart];
    for (; later !== 0; later = words[later + Part.Next]) {
      if (words[later + Part.State] === PartState.Running) retire(job, later, PartState.Dropped);
      countOutputs(job, words[later + Part.Outputs], -1);
      append(later + Part.Outputs, unwanted);
      unwanted = takeList(later + Part.Outputs);
    }
    return true;
  });
  enter();
  releaseList(unwanted);
  leave();
}

/** For the reader of a job that is over. */
export function throwAnyFailure(job: number): void {
  enter();
  try {
    lockJob(job);
    const hasFailed = has(job, JobFlag.Failed);
    unlockJob(job);
    if (hasFailed)
      throw ownsRecord(job + Job.Failure) ? peek(job + Job.Failure, false) : heapFull();
  } finally {
    leave();
  }
}

/** For the reader, which wants no more. The record may last until a collection, so its values are freed now. */
export function closeJob(job: number): void {
  enter();
  lockJob(job);
  const isRunning = !isOver(job);
  unlockJob(job);
  if (isRunning) cutJob(job, 0);
  lockJob(job);
  words[job + Job.Flags] |= JobFlag.Cut;
  const lists = [Job.Plan, Job.Outputs, Job.Reading].map((list) => takeList(job + list));
  if (has(job, JobFlag.Ended)) lists.push(takeList(job + Job.Inputs));
  unlockJob(job);
  for (const list of lists) releaseList(list);
  leave();
}

/** For the main thread, which has found a handle of the job among those of a dead thread. */
export function abandonJob(job: number, error: unknown): void {
  if (locked(job, isOver) && words[job + Job.Plan] === 0) return;
  cutJob(job, 0, { error });
  jobHooks.abandoned?.(job, error);
}
