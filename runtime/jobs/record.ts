// A job is one record in the heap, through which its workers share out a source and hand in their results.
//
//   the caller     feeds items, unless workers can make them by themselves         (inputs.ts)
//   each worker    claims a part of the source, or half of another worker's part   (parts.ts)
//   the reader     takes the results, in the source's order if the job is ordered  (outputs.ts)
//
// Invariants:
// - One lock guards the job, its parts and its lists. Only a part's Strides word is changed without it.
// - The parts are listed in the source's order, and each item belongs to at most one of them.
// - Whoever makes a waiter's condition true wakes that waiter's queue before it unlocks.

import { floats, words } from "../memory/atomics";
import { discardCell } from "../memory/cell";
import { enter, leave } from "../memory/critical";
import { defineView, Handle, refOf, refToNew, View } from "../memory/handles";
import { free } from "../memory/heap";
import { lock, unlock } from "../memory/lock";
import { Head, Kind } from "../memory/map";
import { heapLimitBytes } from "../memory/pages";
import { createRecord, onDestroy, release } from "../memory/refs";
import { ignore } from "../thread/promises";
import { beginWait, park } from "../wait/park";
import { defineTarget, enqueue, freeWait, nodeOf, Outcome, Queue, wakeAll } from "../wait/waits";
import { releaseList } from "./batches";

export const enum Job {
  Lock = Head.Link,
  Flags,
  /** These are doubles. The source runs up to End, and what lies before Cursor has been claimed. A file counts bytes. */
  Cursor,
  End = Cursor + 2,
  /** How many items have been dealt with. */
  Done = End + 2,
  /** The items of files have been counted up to this place, and there are this many. */
  CountedTo = Done + 2,
  ItemCount = CountedTo + 2,
  /** The byte of its file at which the next of those items starts, and the number of its line. */
  NextStart = ItemCount + 2,
  NextLine = NextStart + 2,
  /** The cell of the error with which the job ends, if it has the flag Failed. */
  Failure = NextLine + 2,
  FirstPart = Failure + 2,
  LastPart,
  /** How many parts are unfinished and still wanted, and how many of those have more than one stride. */
  LiveParts,
  LongParts,
  /** The workers that have something to hand in before the job may end. */
  Holders,
  /** How many workers have been started, and how many there may be. */
  Workers,
  MostWorkers,
  /** The batch that holds its steps, until it is closed. */
  Plan,
  /** A list of batches of items. */
  Inputs,
  InputBytes = Inputs + 2,
  /** The caller feeds again once no more than this many items are unclaimed. */
  FeedAt,
  /** A list of the batches of results that may be read. The counts include those that wait in parts, or are being read. */
  Outputs,
  OutputCount = Outputs + 2,
  OutputBytes,
  MostOutputs,
  /** The batches that the reader has taken. Only the reader uses this word. */
  Reading,
  /** The queues of those who wait: workers with no part, workers in the middle of one, the reader and the caller. */
  Idle,
  Held = Idle + Queue.Words,
  Reader = Held + Queue.Words,
  Feeder = Reader + Queue.Words,
  Words = Feeder + Queue.Words,
}

export const enum JobFlag {
  Ordered = 1,
  /** The reader is to hear of every part that ends. */
  Watched = 2,
  /** Its source is values in batches, files, or a channel. With none of these, it is numbers. Files may be fed too. */
  Fed = 4,
  File = 8,
  Channel = 16,
  /** End is final. */
  Ended = 32,
  /** No further part may be claimed. */
  Cut = 64,
  Failed = 128,
  /**
   * The first worker claims the whole source, and the others take halves of it. When a program repeats such a job over
   * shared memory, each thread gets about the same stretch each time, which its core's cache still holds.
   */
  Halved = 256,
}

export const enum Part {
  Previous,
  Next,
  /** Doubles: the stretch of the source that was claimed, and the index of its first item. */
  From,
  To = From + 2,
  Index = To + 2,
  /** Doubles, for a part of a file: the byte at which its first item starts, and the number of that line. */
  Start = Index + 2,
  Line = Start + 2,
  /** The number of items in that stretch, and how many make a stride. */
  Length = Line + 2,
  Stride,
  /** The strides that are still this part's: the next in the low 16 bits, and the end in the high ones. */
  Strides,
  State,
  IsLong,
  /** The batch that holds its items, or 0. */
  Input,
  /** The batch of results that its worker is filling, or 0. */
  Open,
  /** A list of its batches of results that wait for the parts before it. */
  Outputs,
  Words = Outputs + 2,
}

export class JobHandle extends Handle {}

defineView(View.Job, (ref) => new JobHandle(ref, View.Job));

/** A job holds about this many bytes of unclaimed items, and as many of unread results. */
export function mostBytes(): number {
  return Math.min(32 << 20, heapLimitBytes() / 16);
}

export function createJob(flags: number, end: number, workers: number): JobHandle {
  const ref = refToNew(() => createRecord(Kind.Job, Job.Words));
  const job = ref.at;
  words[job + Job.Flags] = flags;
  words[job + Job.MostWorkers] = workers;
  words[job + Job.MostOutputs] = 2 ** 30;
  floats[(job + Job.End) >> 1] = end;
  return new JobHandle(ref, View.Job);
}

export function lockJob(job: number): void {
  lock(job + Job.Lock);
}

export function unlockJob(job: number): void {
  unlock(job + Job.Lock);
}

/** Runs a function of the record under its lock. */
export function locked<T>(job: number, read: (job: number) => T): T {
  lockJob(job);
  const result = read(job);
  unlockJob(job);
  return result;
}

// The functions from here to `awaitJob` are called under the lock.

export function has(job: number, flag: JobFlag): boolean {
  return (words[job + Job.Flags] & flag) !== 0;
}

export function unclaimed(job: number): number {
  return has(job, JobFlag.Cut) ? 0 : floats[(job + Job.End) >> 1] - floats[(job + Job.Cursor) >> 1];
}

/** Whether all of the source has been claimed, or is no longer wanted. */
export function isClaimed(job: number): boolean {
  return has(job, JobFlag.Ended | JobFlag.Cut) && unclaimed(job) === 0;
}

/** Whether no further result can come. */
export function isOver(job: number): boolean {
  const isHeld = words[job + Job.Holders] > 0 && !has(job, JobFlag.Cut);
  return isClaimed(job) && words[job + Job.LiveParts] === 0 && !isHeld;
}

export function wakeQueue(job: number, queue: Job): void {
  wakeAll(job + queue, Outcome.Done);
}

/** Waits in one of the job's queues, unless `isReady` holds. The caller must test its condition again afterwards. */
export function awaitJob(
  handle: JobHandle,
  queue: Job,
  isReady: (job: number) => boolean,
  signal?: AbortSignal,
): Promise<void> | undefined {
  const ref = refOf(handle);
  signal?.throwIfAborted();
  enter();
  try {
    const wait = beginWait(1);
    lockJob(ref.at);
    const mustWait = !isReady(ref.at);
    if (mustWait) enqueue(nodeOf(wait, 0), ref.at, ref.at + queue, 0);
    unlockJob(ref.at);
    if (mustWait) return park(wait, ignore, ref, signal);
    freeWait(wait);
    return undefined;
  } finally {
    leave();
  }
}

onDestroy(Kind.Job, (job) => {
  // These parts belonged to threads that died.
  for (let part = words[job + Job.FirstPart], next = 0; part !== 0; part = next) {
    next = words[part + Part.Next];
    if (words[part + Part.Input] !== 0) release(words[part + Part.Input]);
    for (const list of [Part.Open, Part.Outputs]) releaseList(words[part + list]);
    free(part);
  }
  for (const list of [Job.Plan, Job.Inputs, Job.Outputs, Job.Reading])
    releaseList(words[job + list]);
  discardCell(job + Job.Failure);
});

defineTarget(Kind.Job, {
  lock: lockJob,
  unlock: unlockJob,
  describe(job, queue): string {
    const needs =
      queue - job === Job.Reader ? "results of" : queue - job === Job.Idle ? "items of" : "room in";
    return `${needs} parallel job #${(job >> 4).toString(16)}`;
  },
});
