// A started goroutine cannot move, so where it starts decides which core does its work. Before an M
// starts one, it compares how many goroutines of the same function each M has, and if another has
// fewer, places it there. A placed goroutine waits for that M, though not for ever: any M may take
// it once it is overdue.
//
// So while a goroutine is placed, some M that is free to take it must be watching the clock. Each M that
// goes to sleep then does so; and an M that may be about to be held wakes another (machine.ts).

import { add, load, peekRacy, store, words } from "../memory/atomics";
import { LedgerOf, ledgerCount } from "../memory/ledger";
import { Section } from "../memory/map";
import { Life, lifeOf, procOf, procsUsed, self, threadOfProc } from "../memory/roster";
import { textNumber } from "../memory/texts";
import { now } from "../thread/clock";
import { Counter, readCounter } from "../thread/counters";
import { Bell, bellOf, isIdle, ring } from "../thread/inbox";
import { labelOf, notePlaced, placedAt, timesPlaced } from "./goroutine";
import { wakeOne } from "./idle";
import { procCount, wantThread } from "./procs";
import { placedQueue, popFront, pushBack, queueLength } from "./queues";

/** Functions share these counters by the number of their label. */
const BUCKETS = 128;

const enum Placement {
  /** 1 while the M is importing a module for a goroutine. */
  Loading = Section.Placement,
  /** Started here and not finished. Only the M writes these. */
  Live = Section.Placement + 16,
  /** Placed here and not started. */
  Placed = Live + BUCKETS,
}

/** Longer than the system takes to schedule a thread, even under load. */
export const OVERDUE_MS = 100;
/** The same for an M that is starting, or loading a module. */
const OVERDUE_WHILE_LOADING_MS = 1000;
/** Two Ms that decide at the same moment may pass a goroutine back and forth, but not for long. */
const MOST_PLACINGS = 4;
/** A function that finishes this often while its M never idles makes tasks, not workers. */
const TASK_FINISHES = 32;

const finishes = new Int32Array(BUCKETS);
let anyFinishes = false;
/** Whether the function's last goroutine here ended without ever waiting. */
const wasBrief = new Uint8Array(BUCKETS);
/** For each M that let a goroutine become overdue: its step count then. */
const stuckAt = new Map<number, number>();

function bucketOf(g: number): number {
  return textNumber(labelOf(g)) & (BUCKETS - 1);
}

export function countStart(g: number): void {
  words[self + Placement.Live + bucketOf(g)]++;
}

export function countFinish(g: number, brief: boolean): void {
  const bucket = bucketOf(g);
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
  store(self + Placement.Loading, loading ? 1 : 0);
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
  if (lifeOf(thread) === Life.Dead) return false;
  return stuckAt.size === 0 || stuckAt.get(thread) !== readCounter(thread, Counter.Steps);
}

/** The M that should start `g` instead of this one, or 0. */
function betterThread(g: number): number {
  const bucket = bucketOf(g);
  const same = words[self + Placement.Live + bucket];
  const total = ledgerCount(self, LedgerOf.Started);
  if (total === 0 || finishes[bucket] > TASK_FINISHES) return 0;
  if ((same === 0 && wasBrief[bucket] === 1) || timesPlaced(g) >= MOST_PLACINGS) return 0;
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
  notePlaced(g, now() | 0);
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
  if (g !== 0) add(thread + Placement.Placed + bucketOf(g), -1);
  return g;
}

export function isAnyPlaced(): boolean {
  for (let proc = procsUsed() - 1; proc >= 0; proc--) {
    if (queueLength(placedQueue(threadOfProc(proc))) > 0) return true;
  }
  return false;
}

let dueBefore = 0;

function isOverdue(g: number): boolean {
  return ((dueBefore - placedAt(g)) | 0) >= 0;
}

export function takeOverdue(): number {
  for (let proc = procsUsed() - 1; proc >= 0; proc--) {
    const thread = threadOfProc(proc);
    if (thread === self || queueLength(placedQueue(thread)) === 0) continue;
    const life = lifeOf(thread);
    const isLoading =
      life === Life.Wanted || life === Life.Booting || load(thread + Placement.Loading) === 1;
    const patience = isLoading ? OVERDUE_WHILE_LOADING_MS : OVERDUE_MS;
    dueBefore = (now() - (procOf(thread) < procCount() ? patience : 0)) | 0;
    const g = takePlaced(thread, isOverdue);
    if (g === 0) continue;
    stuckAt.set(thread, readCounter(thread, Counter.Steps));
    return g;
  }
  return 0;
}
