// V8 does not feel pressure in the shared heap, so a dropped handle could keep a megabyte for as
// long as the JavaScript heap is calm. When the shared heap has grown, the threads are asked to
// collect; and when it is full, the thread that found it so collects at once and waits for the rest.

import { createContext, runInContext, runInNewContext } from "node:vm";
import { tidyOutOfBand } from "../codec/out-of-band";
import { enter, leave, pause } from "../memory/critical";
import { localRefCount, newRefs, sweep, unpin } from "../memory/handles";
import { flushCache, heapBytesUsed, setCollector } from "../memory/heap";
import { pageBytesUsed, resetThreshold } from "../memory/pages";
import { allThreads, Life, lifeOf, self } from "../memory/roster";
import { now, setTimeout } from "../thread/clock";
import { Counter, count, readCounter, setCounter } from "../thread/counters";
import { isIdle, Signal, signal, signalAll } from "../thread/inbox";
import { onSignal } from "../thread/pump";

/** Forced collections take at most one part in this many of a thread's time. */
const TIME_SHARE = 5;
/** A full heap waits this many times, this long, for busy threads to begin collecting. */
const FULL_WAITS = 20;
const FULL_WAIT_MS = 10;
/** It waits for idle threads, and for a collection that has begun, but no more times than this. */
const MOST_FULL_WAITS = 1000;
/** An M that has nothing left to run lets go of its handles after this long, if the heap holds this much. */
const IDLE_COLLECTION_MS = 1000;
const IDLE_COLLECTION_BYTES = 1 << 19;

let collector: (() => void) | undefined;
let notBefore = 0;
let deferred = false;
let gaveUpAt = Number.NEGATIVE_INFINITY;
let usedAtGivingUp = 0;
let lastAttempt = 0;
/** The threads that were idle when the heap was found full, with their counts of collections then. */
const expected = new Map<number, number>();
let sweptWhileIdle = true;

/** V8's `gc`, without changing what the program's own globals or later threads see. */
function findCollector(): () => void {
  const { setFlagsFromString } = require("node:v8") as typeof import("node:v8");
  let found = runInNewContext("globalThis.gc");
  // Another thread may switch the flag off again between these two lines.
  for (let attempts = 5; found === undefined && attempts > 0; attempts--) {
    setFlagsFromString("--expose-gc");
    found = runInNewContext("globalThis.gc");
    setFlagsFromString("--no-expose-gc");
  }
  // A weak reference holds on until the job that made it ends, which V8 takes the end of any
  // microtask queue for. This context has a queue of its own.
  const ownQueue = createContext({}, { microtaskMode: "afterEvaluate" });
  return (): void => {
    runInContext("", ownQueue);
    found?.();
  };
}

function collectionsOf(thread: number): number {
  return readCounter(thread, Counter.Collections);
}

function collectGarbage(): void {
  const began = now();
  setCounter(Counter.Collections, collectionsOf(self) | 1);
  if (localRefCount() > 0) {
    collector ??= findCollector();
    collector();
    sweep();
  }
  enter();
  flushCache(self);
  leave();
  count(Counter.Collections);
  resetThreshold();
  sweptWhileIdle = true;
  notBefore = now() + (now() - began) * (TIME_SHARE - 1);
}

function collectBetweenOperations(): void {
  unpin();
  collectGarbage();
}

function collectWhenDue(): void {
  if (now() >= notBefore) collectBetweenOperations();
  else if (!deferred) {
    deferred = true;
    setTimeout(() => {
      deferred = false;
      signal(self, Signal.Collect);
    }, notBefore - now()).unref();
  }
}

function idleDelay(): number {
  if (newRefs > 0) sweptWhileIdle = false;
  const isWorthIt =
    !sweptWhileIdle && localRefCount() > 0 && heapBytesUsed() > IDLE_COLLECTION_BYTES;
  return isWorthIt ? IDLE_COLLECTION_MS : Number.POSITIVE_INFINITY;
}

function otherThreads(): number[] {
  return allThreads().filter((thread) => thread !== self && lifeOf(thread) === Life.Running);
}

function askOthersToCollect(): void {
  expected.clear();
  for (const thread of otherThreads()) {
    if (isIdle(thread)) expected.set(thread, collectionsOf(thread));
    signal(thread, Signal.CollectNow);
  }
}

function isAboutToLetGo(thread: number): boolean {
  const collections = collectionsOf(thread);
  return collections % 2 === 1 || collections === expected.get(thread);
}

function onFull(attempt: number): boolean {
  if (attempt === 0) {
    // A program that keeps trying a full heap is refused quickly.
    const isRecent = now() - gaveUpAt < FULL_WAITS * FULL_WAIT_MS * TIME_SHARE;
    if (isRecent && pageBytesUsed() >= usedAtGivingUp) return false;
    askOthersToCollect();
    collectGarbage();
    lastAttempt = FULL_WAITS;
    return true;
  }
  const others = otherThreads();
  if (others.some(isAboutToLetGo)) {
    lastAttempt = Math.min(MOST_FULL_WAITS, Math.max(lastAttempt, attempt + 1));
  }
  if (attempt > lastAttempt || others.length === 0) {
    usedAtGivingUp = pageBytesUsed();
    gaveUpAt = now();
    return false;
  }
  pause(FULL_WAIT_MS);
  return true;
}

export function startCollecting(): void {
  setCounter(Counter.Collections, 0);
  // In this order, so that the two signals together make one collection.
  onSignal(Signal.CollectNow, collectBetweenOperations);
  onSignal(Signal.Collect, collectWhenDue);
  onSignal(Signal.OutOfBand, tidyOutOfBand);
  setCollector({
    onPressure(): void {
      resetThreshold();
      signalAll(Signal.Collect);
    },
    collect: collectGarbage,
    onFull,
    idleDelay,
  });
}
