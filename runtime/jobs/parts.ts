// How workers share out a job's source. A worker claims a part from the front of what is left. It then takes the
// part's items one stride at a time, each with one atomic addition and no lock. When nothing is left to claim, a
// worker takes the later half of the strides that another has not begun, by a compare-and-swap on the same word.

import { add, compareExchange, floats, load, store, words } from "../memory/atomics";
import { enter, leave } from "../memory/critical";
import { allocate, free } from "../memory/heap";
import { release, retain } from "../memory/refs";
import { claimFirst, Outcome, wake } from "../wait/waits";
import { append, Batch, indexOfBatch, takeList } from "./batches";
import {
  has,
  isClaimed,
  isOver,
  Job,
  JobFlag,
  lockJob,
  mostBytes,
  Part,
  unclaimed,
  unlockJob,
  wakeQueue,
} from "./record";

export const enum PartState {
  Running,
  Finished,
  /** The job has been cut before it, so its results are not wanted. */
  Dropped,
}

const MOST_STRIDES = 0x7fff;
const NEXT_MASK = 0xffff;
/** Each part of a file waits for the one before it to be counted, so small ones are slow. Their items can be stolen. */
const LEAST_FAIR_BYTES = 1 << 14;

/** Gives the number of the stride that is now the caller's, or -1 if the part has no more. */
export function takeStride(part: number): number {
  const strides = add(part + Part.Strides, 1);
  return (strides & NEXT_MASK) < strides >> 16 ? strides & NEXT_MASK : -1;
}

// The functions from here to `claimPart` are called under the job's lock.

export function wakeOneWorker(job: number): void {
  const node = claimFirst(job + Job.Idle, 0);
  if (node !== 0) wake(node, Outcome.Done);
}

/** Whether the unread results have reached this many times their bound. */
export function isBackedUp(job: number, times: number): boolean {
  return (
    words[job + Job.OutputCount] >= times * words[job + Job.MostOutputs] ||
    words[job + Job.OutputBytes] >= times * mostBytes()
  );
}

function stridesLeft(part: number): number {
  const strides = load(part + Part.Strides);
  return (strides >> 16) - (strides & NEXT_MASK);
}

/** The earliest part that has a stride to spare, or 0. */
function findVictim(job: number): number {
  if (words[job + Job.LongParts] === 0) return 0;
  // Only the first part of an ordered job can free the results that wait behind it.
  if (isBackedUp(job, 1)) {
    const first = words[job + Job.FirstPart];
    return has(job, JobFlag.Ordered) && stridesLeft(first) > 0 ? first : 0;
  }
  let part = words[job + Job.FirstPart];
  while (part !== 0 && (words[part + Part.IsLong] === 0 || stridesLeft(part) <= 0))
    part = words[part + Part.Next];
  return part;
}

/** Whether a worker that has no part could get one, or may leave. */
export function needNotWait(job: number): boolean {
  return (unclaimed(job) > 0 && !isBackedUp(job, 1)) || findVictim(job) !== 0 || isClaimed(job);
}

function link(job: number, part: number, previous: number): void {
  const next = previous === 0 ? 0 : words[previous + Part.Next];
  words[part + Part.Previous] = previous;
  words[part + Part.Next] = next;
  words[previous === 0 ? job + Job.FirstPart : previous + Part.Next] = part;
  words[next === 0 ? job + Job.LastPart : next + Part.Previous] = part;
  words[part + Part.State] = PartState.Running;
  words[part + Part.Open] = words[part + Part.Outputs] = words[part + Part.IsLong] = 0;
  words[job + Job.LiveParts]++;
  if (words[part + Part.Input] !== 0) retain(words[part + Part.Input]);
}

function unlink(job: number, part: number): void {
  const [previous, next] = [words[part + Part.Previous], words[part + Part.Next]];
  words[previous === 0 ? job + Job.FirstPart : previous + Part.Next] = next;
  words[next === 0 ? job + Job.LastPart : next + Part.Previous] = previous;
  free(part);
}

function setStrides(job: number, part: number, first: number, end: number): void {
  store(part + Part.Strides, (end << 16) | first);
  if (end - first < 2) return;
  words[part + Part.IsLong] = 1;
  words[job + Job.LongParts]++;
  wakeOneWorker(job);
}

function setItems(job: number, part: number, index: number, length: number, least: number): void {
  const stride = Math.max(least, Math.ceil(length / MOST_STRIDES));
  floats[(part + Part.Index) >> 1] = index;
  words[part + Part.Length] = length;
  words[part + Part.Stride] = stride;
  setStrides(job, part, 0, Math.ceil(length / stride));
}

function steal(job: number, part: number): boolean {
  for (let victim = findVictim(job); victim !== 0; victim = findVictim(job)) {
    const strides = load(victim + Part.Strides);
    const [next, end] = [strides & NEXT_MASK, strides >> 16];
    const middle = (next + end) >> 1;
    if (next >= end) continue;
    if (compareExchange(victim + Part.Strides, strides, (middle << 16) | next) !== strides)
      continue;
    for (let word = Part.From; word <= Part.Stride; word++)
      words[part + word] = words[victim + word];
    words[part + Part.Input] = words[victim + Part.Input];
    link(job, part, victim);
    setStrides(job, part, middle, end);
    return true;
  }
  return false;
}

/** Takes the first batch of items off the list if the cursor has passed it. Returns that batch, or 0. */
function passInput(job: number, cursor: number): number {
  const batch = words[job + Job.Inputs];
  const next = batch === 0 ? 0 : words[batch + Batch.Next];
  if (next === 0 || indexOfBatch(next) > cursor) return 0;
  words[job + Job.Inputs] = next;
  words[job + Job.InputBytes] -= words[batch + Batch.Bytes];
  return batch;
}

export function mayFeed(job: number): boolean {
  const left = unclaimed(job);
  const hasBytes = words[job + Job.InputBytes] <= mostBytes() / 2;
  return left === 0 || (left <= words[job + Job.FeedAt] && hasBytes);
}

/** Says where a part of files is to end, if it starts at `from` and would end at `to`. It is called under the lock. */
export type Fit = (from: number, to: number) => number;

function claimFront(job: number, part: number, size: number, stride: number, fit?: Fit): void {
  const from = floats[(job + Job.Cursor) >> 1];
  const left = unclaimed(job);
  const isFile = has(job, JobFlag.File);
  const wanted = isFile ? left : Math.min(left, words[job + Job.MostOutputs]);
  // Parts shrink towards the end, so that the workers end together.
  const fair = Math.ceil(wanted / (2 * words[job + Job.MostWorkers]));
  const most = isFile ? Math.min(left, Math.max(fair, LEAST_FAIR_BYTES)) : fair;
  let to = from + (has(job, JobFlag.Halved) ? left : Math.min(size, most));
  const input = words[job + Job.Inputs];
  if (input !== 0 && words[input + Batch.Next] !== 0)
    to = Math.min(to, indexOfBatch(words[input + Batch.Next]));
  if (fit !== undefined) to = fit(from, to);
  floats[(part + Part.From) >> 1] = from;
  floats[(part + Part.To) >> 1] = floats[(job + Job.Cursor) >> 1] = to;
  words[part + Part.Input] = input;
  link(job, part, words[job + Job.LastPart]);
  if (isFile) setItems(job, part, -1, 0, 1);
  else setItems(job, part, from, to - from, stride);
  if (unclaimed(job) > 0) wakeOneWorker(job);
  if (isClaimed(job)) wakeQueue(job, Job.Idle);
  if (input !== 0 && mayFeed(job)) wakeQueue(job, Job.Feeder);
}

/**
 * Returns a part of about `size` items or bytes that is now the caller's, or 0. A part of a file has no items until
 * `numberPart`, unless it was taken from another worker.
 */
export function claimPart(job: number, size: number, stride: number, fit?: Fit): number {
  enter();
  try {
    const part = allocate(Part.Words, true);
    lockJob(job);
    // A worker that has received from the channel has its item already, and claims only a place in the order.
    const isReceived = has(job, JobFlag.Channel) && !has(job, JobFlag.Cut);
    if (isReceived) floats[(job + Job.End) >> 1]++;
    const passed = passInput(job, floats[(job + Job.Cursor) >> 1]);
    const isFront = unclaimed(job) > 0 && (isReceived || !isBackedUp(job, 1));
    if (isFront) claimFront(job, part, size, stride, fit);
    const isClaimedPart = isFront || steal(job, part);
    unlockJob(job);
    if (passed !== 0) release(passed);
    if (!isClaimedPart) free(part);
    return isClaimedPart ? part : 0;
  } finally {
    leave();
  }
}

/** Under the lock: whether all the items before a part have been counted. */
export function isCountedUpTo(job: number, part: number): boolean {
  const isDropped = words[part + Part.State] === PartState.Dropped;
  return isDropped || floats[(job + Job.CountedTo) >> 1] === floats[(part + Part.From) >> 1];
}

/** What a worker has found in its part of a file. */
export interface Counted {
  readonly count: number;
  /** How many indexes it takes, if that is not the number of its items. */
  readonly indexes?: number;
  /** The byte and the line at which its items start, and those at which the next part's do. */
  readonly start?: number;
  readonly line?: number;
  readonly end?: number;
  readonly endLine?: number;
}

/** Gives a part of a file its items, once `isCountedUpTo` holds. Returns the index of the first. */
export function numberPart(job: number, part: number, counted: Counted, stride: number): number {
  const { count, indexes = count, start = 0, line = 0, end = 0, endLine = 0 } = counted;
  lockJob(job);
  const index = floats[(job + Job.ItemCount) >> 1];
  if (words[part + Part.State] === PartState.Running) {
    floats[(part + Part.Start) >> 1] = start;
    floats[(part + Part.Line) >> 1] = line;
    setItems(job, part, index, count, stride);
    floats[(job + Job.ItemCount) >> 1] += indexes;
    floats[(job + Job.NextStart) >> 1] = end;
    floats[(job + Job.NextLine) >> 1] = endLine;
    floats[(job + Job.CountedTo) >> 1] = floats[(part + Part.To) >> 1];
    wakeQueue(job, Job.Held);
  }
  unlockJob(job);
  return index;
}

/** Under the lock: the part is no longer one that the job waits for. */
export function retire(job: number, part: number, state: PartState): void {
  if (words[part + Part.State] === PartState.Running) {
    words[job + Job.LiveParts]--;
    words[job + Job.LongParts] -= words[part + Part.IsLong];
    store(part + Part.Strides, 0);
  }
  words[part + Part.State] = state;
}

/** Under the lock: lets the reader have the results of the first parts, up to one that is still running. */
function advance(job: number): void {
  for (let part = words[job + Job.FirstPart]; part !== 0; part = words[job + Job.FirstPart]) {
    append(job + Job.Outputs, takeList(part + Part.Outputs), words[part + Part.Outputs + 1]);
    if (words[part + Part.State] !== PartState.Finished) break;
    unlink(job, part);
  }
  wakeQueue(job, Job.Held);
  if (findVictim(job) !== 0) wakeOneWorker(job);
}

/** Counts items as dealt with, in the middle of a part or at its end. The part's open batch has been handed in. */
export function reportItems(job: number, part: number, count: number, isFinished: boolean): void {
  enter();
  lockJob(job);
  floats[(job + Job.Done) >> 1] += count;
  const input = isFinished ? words[part + Part.Input] : 0;
  if (isFinished) {
    words[part + Part.Input] = 0;
    retire(job, part, PartState.Finished);
    if (!has(job, JobFlag.Ordered)) unlink(job, part);
    else if (part === words[job + Job.FirstPart]) advance(job);
  }
  if (has(job, JobFlag.Watched) || words[job + Job.Outputs] !== 0 || isOver(job))
    wakeQueue(job, Job.Reader);
  unlockJob(job);
  if (input !== 0) release(input);
  leave();
}
