// A weighted semaphore that serves in order of arrival. Mutex, RWMutex and Once are all made of it:
// a writer takes every permit and a reader one, so neither can starve.
//
// It notes how many permits each thread holds. When a thread dies, its permits are lost, and a wait
// that could now never be served is rejected.

import { GortError } from "../errors";
import { load, peekRacy, store, words } from "../memory/atomics";
import { enter, leave } from "../memory/critical";
import { type LocalRef, refToNew } from "../memory/handles";
import { allocateZeroed, free } from "../memory/heap";
import { lock, unlock } from "../memory/lock";
import { Head, Kind } from "../memory/map";
import { createRecord, onDestroy } from "../memory/refs";
import { self } from "../memory/roster";
import { isText, readJson } from "../memory/texts";
import type { Caller } from "../thread/debugging";
import { ownSimulation } from "../thread/simulation";
import { waitHooks } from "./hooks";
import { beginWait, park } from "./park";
import {
  amountOf,
  claim,
  defineTarget,
  enqueue,
  firstIn,
  freeWait,
  nodeOf,
  Outcome,
  Queue,
  threadOf,
  wake,
} from "./waits";

const enum Semaphore {
  Lock = Head.Link,
  Size,
  /** Lost permits count as held. */
  Held,
  Lost,
  Shares,
  /** For Once. */
  IsDone,
  /** Under GORT_DEBUG: the texts that hold the Callers who made it, and who last got permits. */
  Maker,
  Taker,
  Waiters,
  Words = Waiters + Queue.Words,
}

const enum Share {
  Next,
  Thread,
  Held,
  Words,
}

export const MOST_PERMITS: number = 2 ** 30;

export function createSemaphore(size: number): LocalRef {
  return refToNew(() => {
    const semaphore = createRecord(Kind.Semaphore, Semaphore.Words);
    words[semaphore + Semaphore.Size] = size;
    words[semaphore + Semaphore.Maker] = waitHooks.caller?.() ?? 0;
    return semaphore;
  });
}

onDestroy(Kind.Semaphore, (semaphore) => {
  for (let share = words[semaphore + Semaphore.Shares]; share !== 0; ) {
    const next = words[share + Share.Next];
    free(share);
    share = next;
  }
});

export function sizeOf(semaphore: number): number {
  return words[semaphore + Semaphore.Size];
}

/** Without the lock. Exact for a caller that holds every permit, as nobody else then writes it. */
export function heldOf(semaphore: number): number {
  return peekRacy(semaphore + Semaphore.Held);
}

function shareOf(semaphore: number, thread: number): number {
  let share = load(semaphore + Semaphore.Shares);
  while (share !== 0 && words[share + Share.Thread] !== thread) share = words[share + Share.Next];
  return share;
}

function ensureShare(semaphore: number): void {
  if (shareOf(semaphore, self) !== 0) return;
  const share = allocateZeroed(Share.Words, true);
  words[share + Share.Thread] = self;
  lock(semaphore + Semaphore.Lock);
  words[share + Share.Next] = words[semaphore + Semaphore.Shares];
  store(semaphore + Semaphore.Shares, share);
  unlock(semaphore + Semaphore.Lock);
}

/** Under the lock: takes permits for a thread if they are free. */
function grant(semaphore: number, permits: number, thread: number): Outcome {
  const size = sizeOf(semaphore);
  if (permits > size - words[semaphore + Semaphore.Lost]) return Outcome.Broken;
  if (permits > size - words[semaphore + Semaphore.Held]) return Outcome.Blocked;
  words[semaphore + Semaphore.Held] += permits;
  words[shareOf(semaphore, thread) + Share.Held] += permits;
  return Outcome.Done;
}

/** Every change ends here: also a waiter that leaves may let those behind it through. */
function serveAndUnlock(semaphore: number): void {
  const waiters = semaphore + Semaphore.Waiters;
  for (let node = firstIn(waiters); node !== 0; node = firstIn(waiters)) {
    const outcome = grant(semaphore, amountOf(node), threadOf(node));
    if (outcome === Outcome.Blocked) break;
    claim(node);
    wake(node, outcome);
  }
  unlock(semaphore + Semaphore.Lock);
}

function checkGranted(outcome: Outcome): void {
  if (outcome !== Outcome.Broken) return;
  throw new GortError(
    "ERR_THREAD_DIED",
    "The thread that held this lock died or was stopped, so what it guards may be half changed. " +
      "Repair that, then unlock it from any thread to use it again.",
  );
}

function notingTaker(semaphore: number, caller: number): typeof checkGranted {
  return (outcome) => {
    checkGranted(outcome);
    store(semaphore + Semaphore.Taker, caller);
  };
}

/** In a critical section. If it is Blocked and there is a `wait`, that is enqueued. */
function request(semaphore: number, permits: number, wait: number): Outcome {
  const waiters = semaphore + Semaphore.Waiters;
  lock(semaphore + Semaphore.Lock);
  const outcome = firstIn(waiters) === 0 ? grant(semaphore, permits, self) : Outcome.Blocked;
  if (outcome === Outcome.Blocked && wait !== 0)
    enqueue(nodeOf(wait, 0), semaphore, waiters, permits);
  unlock(semaphore + Semaphore.Lock);
  return outcome;
}

export function tryAcquire(semaphore: number, permits: number): boolean {
  enter();
  try {
    ensureShare(semaphore);
    const isGranted = request(semaphore, permits, 0) === Outcome.Done;
    if (isGranted && waitHooks.caller) store(semaphore + Semaphore.Taker, waitHooks.caller());
    return isGranted;
  } finally {
    leave();
  }
}

/** Returns undefined if the permits were free. */
export function acquire(
  ref: LocalRef,
  permits: number,
  signal: AbortSignal | undefined,
): Promise<void> | undefined {
  const own = ownSimulation();
  if (!own?.letsPass) return acquireNow(ref, permits, signal);
  return own.turn().then(() => {
    signal?.throwIfAborted();
    return acquireNow(ref, permits, signal);
  });
}

function acquireNow(
  ref: LocalRef,
  permits: number,
  signal: AbortSignal | undefined,
): Promise<void> | undefined {
  enter();
  try {
    ensureShare(ref.at);
    const wait = beginWait(1);
    const outcome = request(ref.at, permits, wait);
    const finish = waitHooks.caller ? notingTaker(ref.at, waitHooks.caller()) : checkGranted;
    if (outcome === Outcome.Blocked) return park(wait, finish, ref, signal);
    freeWait(wait);
    finish(outcome);
    return undefined;
  } finally {
    leave();
  }
}

function takeFrom(count: number, wanted: number): number {
  const taken = Math.min(wanted, words[count]);
  words[count] -= taken;
  return wanted - taken;
}

/** Returns false, and changes nothing, if fewer than `permits` or more than `mostHeld` are held. */
export function releasePermits(semaphore: number, permits: number, mostHeld: number): boolean {
  lock(semaphore + Semaphore.Lock);
  const held = words[semaphore + Semaphore.Held];
  const isValid = permits <= held && held <= mostHeld;
  if (isValid) {
    words[semaphore + Semaphore.Held] -= permits;
    // Any thread may release. Its own permits go first, then lost ones, then those of others.
    const own = shareOf(semaphore, self);
    let left = own === 0 ? permits : takeFrom(own + Share.Held, permits);
    left = takeFrom(semaphore + Semaphore.Lost, left);
    let share = words[semaphore + Semaphore.Shares];
    for (; left > 0 && share !== 0; share = words[share + Share.Next]) {
      left = takeFrom(share + Share.Held, left);
    }
  }
  serveAndUnlock(semaphore);
  return isValid;
}

export function abandonShare(semaphore: number, deadThread: number, isLost: boolean): void {
  lock(semaphore + Semaphore.Lock);
  const share = shareOf(semaphore, deadThread);
  if (share !== 0) {
    if (isLost) words[semaphore + Semaphore.Lost] += words[share + Share.Held];
    words[share + Share.Held] = 0;
  }
  serveAndUnlock(semaphore);
}

export function isDone(semaphore: number): boolean {
  return load(semaphore + Semaphore.IsDone) === 1;
}

export function markDone(semaphore: number): void {
  store(semaphore + Semaphore.IsDone, 1);
}

defineTarget(Kind.Semaphore, {
  lock: (semaphore) => lock(semaphore + Semaphore.Lock),
  unlock: serveAndUnlock,
  takeBack(semaphore, node): void {
    const left = takeFrom(shareOf(semaphore, threadOf(node)) + Share.Held, amountOf(node));
    words[semaphore + Semaphore.Held] -= amountOf(node) - left;
  },
  describe(semaphore, _, permits): string {
    const id = `#${(semaphore >> 4).toString(16)}`;
    if (permits === sizeOf(semaphore)) return `lock ${id}`;
    if (sizeOf(semaphore) === MOST_PERMITS) return `lock ${id}, for reading`;
    return `${permits} of the ${sizeOf(semaphore)} permits of semaphore ${id}`;
  },
  details(semaphore): string[] {
    const [maker, taker] = [Semaphore.Maker, Semaphore.Taker]
      .map((field) => words[semaphore + field])
      .map((text) => (isText(text) ? readJson<Caller>(text) : undefined));
    return [
      ...(taker ? [`last taken by ${taker.who} ${taker.at}`] : []),
      ...(maker ? [`made ${maker.at}`] : []),
    ];
  },
});
