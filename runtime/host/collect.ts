// When threads collect. V8 does not feel pressure in the shared heap, so a dropped handle could keep a
// megabyte for as long as the JavaScript heap is calm.
//
// As the heap grows, each thread that may have dropped handles collects. The main thread only invites V8
// to, as a forced collection would stop the program's own event loop. A full heap spares no thread:
//
//   the thread that found it full              every other thread, between operations
//   1. add one to Requests, and signal all     1. copy Requests to its Begun
//   2. collect                                 2. collect
//   3. try again until those that may hold     3. copy Begun to its Answered
//      garbage have answered its request

import { tidyOutOfBand } from "../codec/out-of-band";
import { addHooks } from "../hooks";
import { add, load, store } from "../memory/atomics";
import { enter, isStopRequested, leave, pause } from "../memory/critical";
import { localRefCount, refsMade, sweep, unpin } from "../memory/handles";
import { flushCache, heapBytesUsed } from "../memory/heap";
import { memoryHooks } from "../memory/hooks";
import { Region, Section } from "../memory/map";
import { heapLimitBytes, pageBytesUsed, resetThreshold } from "../memory/pages";
import { allThreads, Life, lifeOf, MAIN, self } from "../memory/roster";
import { forceCollection, inviteCollection } from "../memory/v8-gc";
import { isInSpawn, mayBeGarbage } from "../sched/room";
import { delayUntil, housekeeping, now, setTimeout } from "../thread/clock";
import { Signal, signal, signalAll } from "../thread/inbox";
import { onSignal } from "../thread/pump";
import { findSuspects, mayHoldGarbage } from "./garbage";

/** Each counts up. */
const enum Collect {
  Requests = Region.Collect,
  /** The forced collections that gave back a handle. */
  Fruitful,
  /** The times that much memory outside the heap was put behind handles. */
  Outside,
}

/** The last request for which a thread has begun to collect, and the last for which it has finished. */
const enum Own {
  Begun = Section.Collect,
  Answered,
}

/** Collections that a full heap does not need take at most one part in this many of a thread's time. */
const TIME_SHARE = 5;
/** A full heap is tried this often, and for at least this long, as other threads may be draining it. */
const RETRY_MS = 10;
const GRACE_MS = 200;
/** No longer than this does it wait for answers. */
const PATIENCE_MS = 10_000;
/** A heap that refuses a value below this share of its limit may be cut up by any thread's cached blocks. */
const FRAGMENTED_BELOW = 0.8;
/** Others may fill the room that they made with more garbage. They are asked this many times in all. */
const MOST_REQUESTS = 4;
/** A program that keeps trying a full heap is refused at once for this long. */
const REFUSING_MS = 1000;
/** An M that has nothing left to run lets go of its handles after this long, if the heap holds this much. */
const IDLE_COLLECTION_MS = 1000;
const IDLE_COLLECTION_BYTES = 1 << 19;

const collections = {
  notBefore: 0,
  /** Whether one has been put off until then. */
  isOwed: false,
  hasReminder: false,
  outsideSeen: 0,
  /** How many local refs had been made at each of the last two. */
  refsMade: [0, 0],
};
/** When this thread last gave up on a full heap, and what that held. */
const gaveUp = { at: Number.NEGATIVE_INFINITY, used: 0 };

/** This thread's present wait for room. */
const full = { since: 0, request: 0, requestsLeft: 0, fruitfulSeen: 0, isLastTry: false };
/** The threads that outlasted the patience, with their answers then. None is awaited twice in one silence. */
const silent = new Map<number, number>();

function collectGarbage(): void {
  const began = now();
  const request = load(Collect.Requests);
  store(self + Own.Begun, request);
  const outside = load(Collect.Outside);
  const held = localRefCount();
  // A new handle may be dropped a moment after this, so it gets one more look.
  collections.refsMade = [collections.refsMade[1], refsMade];
  // A thread has clones of users' shared memory even if it has no handle.
  if (held > 0 || (outside !== collections.outsideSeen && self !== MAIN)) {
    forceCollection();
    sweep();
  }
  collections.outsideSeen = outside;
  enter();
  flushCache(self);
  leave();
  if (localRefCount() < held) {
    add(Collect.Fruitful, 1);
    full.fruitfulSeen++;
  }
  store(self + Own.Answered, request);
  collections.isOwed = false;
  collections.notBefore = now() + (now() - began) * (TIME_SHARE - 1);
}

function hasAnswered(thread: number, request: number): boolean {
  return ((load(thread + Own.Answered) - request) | 0) >= 0;
}

function answer(): void {
  if (!hasAnswered(self, load(Collect.Requests))) collectGarbage();
}

function collectWhenDue(): void {
  if (now() >= collections.notBefore) {
    unpin();
    collectGarbage();
    return;
  }
  collections.isOwed = true;
  if (collections.hasReminder) return;
  collections.hasReminder = true;
  housekeeping.add(remind);
  setTimeout(remind, delayUntil(collections.notBefore)).unref();
}

function remind(): void {
  collections.hasReminder = false;
  signal(self, Signal.Collect);
}

function onGrowth(): void {
  const outside = load(Collect.Outside);
  if (!(findSuspects() || outside !== collections.outsideSeen || collections.isOwed)) return;
  if (self !== MAIN) collectWhenDue();
  else {
    collections.outsideSeen = outside;
    unpin();
    inviteCollection();
  }
}

/** Code that never returns to the event loop hears of no collection, so it sweeps for the last one now. */
function collectOnMain(): void {
  sweep();
  inviteCollection();
}

function idleDelay(): number {
  const isSettled = collections.refsMade[0] === refsMade;
  const isWorthIt = !isSettled && localRefCount() > 0 && heapBytesUsed() > IDLE_COLLECTION_BYTES;
  return isWorthIt ? IDLE_COLLECTION_MS : Number.POSITIVE_INFINITY;
}

function otherThreads(): number[] {
  return allThreads().filter((thread) => thread !== self && lifeOf(thread) === Life.Running);
}

function askAllToCollect(): void {
  full.requestsLeft--;
  full.isLastTry = false;
  full.fruitfulSeen = load(Collect.Fruitful);
  full.request = add(Collect.Requests, 1) + 1;
  for (const thread of otherThreads()) signal(thread, Signal.CollectNow);
  collectGarbage();
}

function awaitedThreads(wantedBytes: number): number[] {
  const isFragmented = heapBytesUsed() + wantedBytes < heapLimitBytes() * FRAGMENTED_BELOW;
  return otherThreads().filter((thread) => {
    // In this order, as a sweep takes a handle off the ledger before it frees the record.
    const mayHelp = isFragmented || mayHoldGarbage(thread);
    const [begun, answered] = [load(thread + Own.Begun), load(thread + Own.Answered)];
    if (hasAnswered(thread, full.request) || silent.get(thread) === answered) return false;
    return mayHelp || begun !== answered;
  });
}

function giveUp(): false {
  gaveUp.used = pageBytesUsed();
  gaveUp.at = now();
  return false;
}

function onFull(attempt: number, wantedBytes: number, blocks: boolean): boolean {
  if (isInSpawn() && (attempt > 0 || !mayBeGarbage())) return attempt > 0 && giveUp();
  if (attempt === 0) {
    if (now() - gaveUp.at < REFUSING_MS && pageBytesUsed() >= gaveUp.used) return false;
    full.requestsLeft = MOST_REQUESTS;
    askAllToCollect();
    full.since = now();
    return true;
  }
  if (otherThreads().length === 0 || isStopRequested(self)) return giveUp();
  if (full.isLastTry) {
    if (full.requestsLeft === 0 || load(Collect.Fruitful) === full.fruitfulSeen) return giveUp();
    askAllToCollect();
    return true;
  }
  // Another thread that found the heap full may be waiting for this one.
  answer();
  const waited = now() - full.since;
  const awaited = waited < GRACE_MS ? undefined : awaitedThreads(wantedBytes);
  if (waited > PATIENCE_MS) {
    for (const thread of awaited ?? []) silent.set(thread, load(thread + Own.Answered));
  }
  full.isLastTry = awaited?.length === 0;
  if (blocks) pause(RETRY_MS);
  return true;
}

export function startCollecting(): void {
  store(self + Own.Begun, load(Collect.Requests));
  store(self + Own.Answered, load(self + Own.Begun));
  collections.outsideSeen = load(Collect.Outside);
  // In this order, so that the two signals together make one collection.
  onSignal(Signal.CollectNow, () => {
    unpin();
    answer();
  });
  onSignal(Signal.Collect, onGrowth);
  onSignal(Signal.OutOfBand, tidyOutOfBand);
  addHooks(memoryHooks, {
    grew(): void {
      resetThreshold();
      signalAll(Signal.Collect);
    },
    grewOutside(): void {
      add(Collect.Outside, 1);
      signalAll(Signal.Collect);
    },
    collect: self === MAIN ? collectOnMain : collectGarbage,
    mayRetry: onFull,
    idleDelay,
  });
}
