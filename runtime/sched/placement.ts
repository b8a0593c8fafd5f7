// A started goroutine cannot move, so where it starts decides which core does its work. Before an M
// starts one, it compares how many goroutines of the same function each M has, and if another has
// fewer, places it there. A placed goroutine waits for that M, though not for ever: any M may take
// it once it is overdue. Functions that compute about as much as each other are spread in the same way,
// and one that holds its thread goes to an M that has no goroutines, a spare one if need be.
//
// So while a goroutine is placed, some M that is free to take it must be watching the clock. Each M that
// goes to sleep then does so; and an M that may be about to be held wakes another (machine.ts).

import { ASSERTS, invariant } from "../invariants";
import { add, load, peekRacy, store, words } from "../memory/atomics";
import { enter, leave } from "../memory/critical";
import { LedgerOf, ledgerCount } from "../memory/ledger";
import { Limit, Section } from "../memory/map";
import { Life, lifeOf, procOf, procsUsed, self, threadOfProc } from "../memory/roster";
import { now } from "../thread/clock";
import { Counter, readCounter } from "../thread/counters";
import { Bell, bellOf, isIdle, ring } from "../thread/inbox";
import { millisecondsSince, stamp } from "../thread/stamps";
import { bucketOf as bucketOfLabel, isHolder, isStage, labelIn, weightOf } from "./function-habits";
import { labelOf, notePlaced, placedAt, timesPlaced } from "./goroutine";
import { schedHooks } from "./hooks";
import { hasStealableWork, wakeOne } from "./idle";
import { awaited } from "./pending-results";
import { machineLimit, mostMachines, procCount, wantThread } from "./procs";
import { findIn, GLOBAL_QUEUE, placedQueue, popFront, pushBack, queueLength } from "./queues";
import { isReserved, mayPoll } from "./reserved";

const enum Placement {
  /** 1 while the M is importing a module for a goroutine. */
  Loading = Section.Placement,
  /** When it last finished starting or loading, from which its placed goroutines' time runs. */
  ReadyAt,
  /** Started here and not finished. Only the M writes these. */
  Live = Section.Placement + 16,
  /** Placed here and not started. */
  Placed = Live + Limit.Buckets,
}

/** Longer than the system takes to schedule a thread, even under load. */
export const OVERDUE_MS = 100;
/** The same for an M that is starting, or loading a module. */
const OVERDUE_WHILE_LOADING_MS = 1000;
/** And for a stage's worker, whose M is busy with a stage. Taken from there, it would leave that M idle later. */
const STAGE_OVERDUE_MS = 3000;
/** The last part of each of those runs from another M's look, as the system may have stopped the whole process. */
const WATCHED_MS = 50;
/** Two Ms that decide at the same moment may pass a goroutine back and forth, but not for long. */
const MOST_PLACINGS = 4;
/** A function that finishes this often while its M never idles makes tasks, not workers. Without it: Skynet takes 1.2x. */
const TASK_FINISHES = 32;
/** Among more than this many on an M, one function's weight makes no difference. */
const FEW_GOROUTINES = 16;
/** Weights are samples, so a move must gain more than their noise. */
const WORTH_MOVING = 0.8;

const finishes = new Int32Array(Limit.Buckets);
let anyFinishes = false;
/** Whether the function's last goroutine here ended without ever waiting. */
const wasBrief = new Uint8Array(Limit.Buckets);
/** For each M that let a goroutine become overdue: its step count then. */
const stuckAt = new Map<number, number>();

/** The last function to start here, in each bucket. */
const labels = new Int32Array(Limit.Buckets);

function bucketOf(g: number): number {
  return bucketOfLabel(labelOf(g));
}

export function countStart(g: number): void {
  const bucket = bucketOf(g);
  words[self + Placement.Live + bucket]++;
  labels[bucket] = labelOf(g);
}

/** The functions of this M's goroutines. */
export function liveLabels(): number[] {
  return [...labels.filter((_, bucket) => words[self + Placement.Live + bucket] > 0)];
}

/** The same for another M, as far as they have been timed. */
export function labelsOn(thread: number): number[] {
  const found: number[] = [];
  for (let bucket = 0; bucket < Limit.Buckets; bucket++)
    if (peekRacy(thread + Placement.Live + bucket) > 0 && labelIn(bucket) !== 0)
      found.push(labelIn(bucket));
  return found;
}

export function countFinish(g: number, brief: boolean): void {
  const bucket = bucketOf(g);
  if (ASSERTS)
    invariant(
      words[self + Placement.Live + bucket] > 0,
      "an M counts out only what it has counted in",
    );
  words[self + Placement.Live + bucket]--;
  finishes[bucket]++;
  wasBrief[bucket] = brief ? 1 : 0;
  anyFinishes = true;
}

export function forgetFinishes(): void {
  if (anyFinishes) finishes.fill(0);
  anyFinishes = false;
}

export function setLoading(loading: boolean): void {
  store(self + Placement.ReadyAt, stamp());
  store(self + Placement.Loading, loading ? 1 : 0);
}

export function isLoading(thread: number): boolean {
  const life = lifeOf(thread);
  return life === Life.Wanted || life === Life.Booting || load(thread + Placement.Loading) === 1;
}

export function resetPlacement(deadThread: number): void {
  store(deadThread + Placement.Loading, 0);
  words.fill(0, deadThread + Placement.Live, deadThread + Placement.Placed);
}

/** A stale count makes for a worse choice of M, and any M will do. */
function sameOn(thread: number, bucket: number): number {
  return peekRacy(thread + Placement.Live + bucket) + peekRacy(thread + Placement.Placed + bucket);
}

function totalOn(thread: number): number {
  return ledgerCount(thread, LedgerOf.Started) + queueLength(placedQueue(thread));
}

function isUsable(thread: number): boolean {
  if (lifeOf(thread) === Life.Dead || isReserved(thread)) return false;
  // This M was lent because that one is held.
  if (procOf(self) >= procCount() && schedHooks.isHeld?.(thread)) return false;
  return stuckAt.size === 0 || stuckAt.get(thread) !== readCounter(thread, Counter.Steps);
}

function emptyThread(mayBeSpare: boolean): number {
  const end = Math.max(procCount(), mayBeSpare ? Math.min(mostMachines(), 2 * procCount()) : 0);
  for (let proc = 0; proc < end; proc++) {
    const thread = threadOfProc(proc);
    if (totalOn(thread) === 0 && isUsable(thread)) return thread;
  }
  return 0;
}

/** For a goroutine that may poll: of the first few Ms where it could keep no other waiting, the least busy. */
function threadWithNoneParked(): number {
  let best = 0;
  for (let proc = 0, left = procCount(); proc < machineLimit() && left > 0; proc++) {
    const thread = threadOfProc(proc);
    const running = readCounter(thread, Counter.Running) === 0 ? 0 : 1;
    if (thread === self || !isUsable(thread) || ledgerCount(thread, LedgerOf.Started) > running)
      continue;
    left--;
    if (best === 0 || totalOn(thread) < totalOn(best)) best = thread;
  }
  return best;
}

/**
 * Counts a goroutine of the same weight as 1, one of a quarter of it as 1/8, and one of four times it as 1/2. Weights
 * can be out by a factor of two on busy cores, and two heavy ones together is the error that costs most.
 */
function alikeOn(thread: number, weight: number): number {
  let alike = 0;
  for (let bucket = 0; bucket < Limit.Buckets; bucket++) {
    const ratio = Math.max(1, weightOf(bucket)) / weight;
    alike += sameOn(thread, bucket) * Math.min(ratio, 1 / ratio) * Math.sqrt(ratio);
  }
  return alike;
}

function leastAlikeThread(weight: number): number {
  let [best, least] = [0, alikeOn(self, weight) * WORTH_MOVING];
  for (let proc = 0; proc < procCount(); proc++) {
    const thread = threadOfProc(proc);
    const alike = thread !== self && isUsable(thread) ? alikeOn(thread, weight) : least;
    if (alike < least) [best, least] = [thread, alike];
  }
  return best;
}

/** The M that should start `g` instead of this one, or 0. */
function betterThread(g: number): number {
  const bucket = bucketOf(g);
  const same = words[self + Placement.Live + bucket];
  const total = ledgerCount(self, LedgerOf.Started);
  if (total === 0) return 0;
  if (mayPoll(labelOf(g))) return threadWithNoneParked();
  if (timesPlaced(g) >= MOST_PLACINGS) return 0;
  // A batch keeps waiting only itself, and the goroutine that awaits it.
  const isBatch = total <= same + Math.min(1, awaited.count);
  const empty = isHolder(labelOf(g)) ? emptyThread(!isBatch && !isStage(labelOf(g))) : 0;
  if (empty !== 0) return empty;
  if (finishes[bucket] > TASK_FINISHES || (same === 0 && wasBrief[bucket] === 1)) return 0;
  if (same === 0 && total <= FEW_GOROUTINES && weightOf(bucket) > 0)
    return leastAlikeThread(weightOf(bucket));
  let [best, bestSame, bestTotal] = [0, 0, 0];
  for (let proc = 0; proc < procCount(); proc++) {
    const thread = threadOfProc(proc);
    if (thread === self || !isUsable(thread)) continue;
    const [itsSame, itsTotal] = [sameOn(thread, bucket), totalOn(thread)];
    if (best === 0 || itsSame < bestSame || (itsSame === bestSame && itsTotal < bestTotal)) {
      [best, bestSame, bestTotal] = [thread, itsSame, itsTotal];
    }
  }
  // Among thousands, a few more on one M cost less than moving them would.
  if (best === 0 || bestSame + (bestSame >> 5) < same) return best;
  // The stages of a pipeline are one goroutine each, and are spread over Ms that have time.
  const hasTime = lifeOf(best) !== Life.Running || bellOf(best) < Bell.Awake;
  return same === 0 && bestSame === 0 && bestTotal < total && hasTime ? best : 0;
}

/** In a critical section. Returns true if another M is to start the goroutine. */
export function placeElsewhere(g: number): boolean {
  const thread = betterThread(g);
  if (thread === 0) return false;
  const counter = thread + Placement.Placed + bucketOf(g);
  notePlaced(g, stamp());
  add(counter, 1);
  if (!pushBack(placedQueue(thread), g)) {
    add(counter, -1);
    return false;
  }
  if (wantThread(thread)) return true;
  // An M that is merely asleep may be deep in a timer's callback.
  const willLook = isIdle(thread);
  ring(thread);
  if (!willLook && lifeOf(thread) === Life.Running) wakeOne();
  return true;
}

/** Takes the oldest goroutine that was placed on `thread`. In a critical section. */
export function takePlaced(thread: number, accept?: (g: number) => boolean): number {
  const g = popFront(placedQueue(thread), accept);
  if (g !== 0) uncountPlaced(thread, g);
  return g;
}

export function uncountPlaced(thread: number, g: number): void {
  add(thread + Placement.Placed + bucketOf(g), -1);
}

export function isAnyPlaced(): boolean {
  for (let proc = procsUsed() - 1; proc >= 0; proc--) {
    if (queueLength(placedQueue(threadOfProc(proc))) > 0) return true;
  }
  return false;
}

export function isAnyUnstarted(): boolean {
  return hasStealableWork() || isAnyPlaced();
}

/** For an M that is reserved: has others see to what it would have started. */
export function passOnPlaced(): void {
  enter();
  for (let g = takePlaced(self); g !== 0; g = takePlaced(self)) {
    if (pushBack(GLOBAL_QUEUE, g)) continue;
    // The heap is full. It goes back to the room that it has just left, and will become overdue.
    add(self + Placement.Placed + bucketOf(g), 1);
    pushBack(placedQueue(self), g);
    break;
  }
  leave();
  if (hasStealableWork()) wakeOne();
}

/** By M: since when this one has found a goroutine late there at every look. */
const overdueSince = new Map<number, number>();

/** Takes one that was placed on `thread` at least `age` milliseconds ago, once it has been watched for long enough. */
function takeOverdueOf(thread: number, age: number): number {
  const hasStage = labelsOn(thread).some(isStage);
  const since = overdueSince.get(thread) ?? now();
  overdueSince.delete(thread);
  const mayTake = (g: number): boolean => {
    const more = hasStage && isStage(labelOf(g)) ? STAGE_OVERDUE_MS : 0;
    if (millisecondsSince(placedAt(g)) < age + more) return false;
    overdueSince.set(thread, since);
    return now() - since >= WATCHED_MS;
  };
  if (!hasStage) return takePlaced(thread, mayTake);
  const g = findIn(placedQueue(thread), mayTake, true);
  if (g !== 0) uncountPlaced(thread, g);
  return g;
}

export function takeOverdue(): number {
  for (let proc = procsUsed() - 1; proc >= 0; proc--) {
    const thread = threadOfProc(proc);
    if (thread === self || queueLength(placedQueue(thread)) === 0) {
      if (overdueSince.size > 0) overdueSince.delete(thread);
      continue;
    }
    const isBusyLoading = isLoading(thread);
    const age = (isBusyLoading ? OVERDUE_WHILE_LOADING_MS : OVERDUE_MS) - WATCHED_MS;
    const readyAt = load(thread + Placement.ReadyAt);
    if (!isBusyLoading && readyAt !== 0 && millisecondsSince(readyAt) < age) continue;
    const g = takeOverdueOf(thread, age);
    if (g === 0) continue;
    stuckAt.set(thread, readCounter(thread, Counter.Steps));
    return g;
  }
  return 0;
}
