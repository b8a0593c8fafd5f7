// Each thread has one word that is both its inbox and its doorbell. Other threads push records on
// it: finished waits, finished goroutines, lanes to look at. When it is empty, it says how idle its
// owner is, so one compare-and-swap both delivers and tells the sender whether to notify.
//
//   the owner, to sleep                     any thread, to wake it
//   1. swap Awake for Spinning, and spin    1. swap whatever is there for a record, or for Rung
//   2. swap Spinning for Asleep             2. if that was any kind of sleep, notify the word
//   3. wait while the word is Asleep
//
// If a swap of the owner's fails, something has arrived. If both succeed, the waker sees Asleep.

import { ASSERTS, invariant } from "../invariants";
import { compareExchange, exchange, load, or, peekRacy, words } from "../memory/atomics";
import { depth, enter, leave, notifyOnLeave } from "../memory/critical";
import { Head, Section } from "../memory/map";
import { allThreads, isDedicated, Life, lifeOf, MAIN, self } from "../memory/roster";
import { adjustAwakeCount } from "./cores";

/** Any larger value is the address of the newest record. */
export const enum Bell {
  /** There is no thread. What is posted goes to the main thread instead. */
  Absent = -6,
  /** Asleep, and its event loop has nothing that could wake it. */
  Quiescent,
  /** Asleep as far as gort goes; its event loop may be running timers and I/O. */
  Asleep,
  /** As Blocked, but for longer, so that it must be rung for any work. */
  Resting,
  /** An M that is blocked on the word for a moment, before it lets its event loop run. */
  Blocked,
  Spinning,
  Awake,
  /** Woken with no record: it should look at its signals and the run queues. */
  Rung,
}

export const enum Signal {
  Collect = 1,
  /** The heap is full. */
  CollectNow = 2,
  OutOfBand = 4,
  Trace = 8,
  /** These two are for the main thread. */
  StartThreads = 16,
  StopDedicated = 32,
  /** So is this. */
  Relay = 64,
  /** Run the program's listeners for these events of `process`. */
  BeforeExit = 128,
  Exit = 256,
  Kept = 512,
  /** For the main thread. */
  Monitor = 1024,
  /** Run the preloads' listeners for `beforeExit`. */
  Flush = 2048,
}

const enum Inbox {
  Bell = Section.Inbox,
  Signals,
  /** The records that the owner has taken and not yet handled, oldest first. */
  Taken,
  LastTaken,
}

export function bellAt(thread: number): number {
  return thread + Inbox.Bell;
}

export function bellOf(thread: number): Bell {
  return load(thread + Inbox.Bell);
}

function countAwake(thread: number, from: number, to: number): void {
  const change = (to >= Bell.Spinning ? 1 : 0) - (from >= Bell.Spinning ? 1 : 0);
  if (change !== 0 && !isDedicated(thread)) adjustAwakeCount(change);
}

/** For the owner. Returns false if the bell no longer says `from`. */
export function moveBell(from: Bell, to: Bell): boolean {
  if (compareExchange(self + Inbox.Bell, from, to) !== from) return false;
  countAwake(self, from, to);
  return true;
}

function woke(thread: number, from: number): void {
  if (from >= Bell.Spinning) return;
  countAwake(thread, from, Bell.Awake);
  notifyOnLeave(thread + Inbox.Bell);
}

/** In a critical section; safe under a lock. The record must not be in any inbox. */
export function post(thread: number, record: number): void {
  if (ASSERTS) invariant(depth > 0, "a record is posted in a critical section");
  // Reading the word first would fetch its cache line twice, so the first try is a guess,
  // which the swap checks.
  for (let seen: number = thread === self ? peekRacy(thread + Inbox.Bell) : Bell.Spinning; ; ) {
    if (seen === Bell.Absent) {
      post(MAIN, record);
      return;
    }
    words[record + Head.Link] = seen > Bell.Rung ? seen : 0;
    const was = compareExchange(thread + Inbox.Bell, seen, record);
    if (was === seen) {
      woke(thread, seen);
      return;
    }
    seen = was;
  }
}

/** As `post`, but only while the bell says `idle`. The record is then the first thing that the thread handles. */
export function postIf(thread: number, idle: Bell, record: number): boolean {
  words[record + Head.Link] = 0;
  const isPosted = compareExchange(thread + Inbox.Bell, idle, record) === idle;
  if (isPosted) woke(thread, idle);
  return isPosted;
}

/** Makes the thread take another step. Returns whether it was idle. */
export function ring(thread: number): boolean {
  for (;;) {
    const seen = bellOf(thread);
    if (seen === Bell.Absent || seen >= Bell.Rung) return false;
    enter();
    const rung = compareExchange(thread + Inbox.Bell, seen, Bell.Rung) === seen;
    if (rung) woke(thread, seen);
    leave();
    if (rung) return seen < Bell.Awake;
  }
}

/**
 * As `ring`, and the step that follows sees all that this thread has written. `ring` alone writes
 * nothing to a bell that has been rung, and so orders nothing.
 */
export function publishTo(thread: number): void {
  or(thread + Inbox.Bell, 0);
  ring(thread);
}

export function signal(thread: number, bits: Signal): void {
  or(thread + Inbox.Signals, bits);
  publishTo(thread);
}

export function signalAll(bits: Signal): void {
  for (const thread of allThreads()) if (lifeOf(thread) === Life.Running) signal(thread, bits);
}

/** For the owner, after `takeRecords`. */
export function takeSignals(): number {
  // A signal that this misses has yet to be published, so another step will follow.
  return peekRacy(self + Inbox.Signals) === 0 ? 0 : exchange(self + Inbox.Signals, 0);
}

/** Whether the thread has nothing at all to do, so that it would act on a post at once. */
export function isIdle(thread: number): boolean {
  const bell = bellOf(thread);
  return bell < Bell.Awake && bell !== Bell.Asleep && bell !== Bell.Absent;
}

function takeInto(thread: number, next: Bell): void {
  const was = exchange(thread + Inbox.Bell, next);
  countAwake(thread, was, next);
  let oldest = 0;
  for (let record = was > Bell.Rung ? was : 0; record !== 0; ) {
    const older = words[record + Head.Link];
    words[record + Head.Link] = oldest;
    oldest = record;
    record = older;
  }
  if (oldest === 0) return;
  const isEmpty = words[thread + Inbox.Taken] === 0;
  words[isEmpty ? thread + Inbox.Taken : words[thread + Inbox.LastTaken] + Head.Link] = oldest;
  words[thread + Inbox.LastTaken] = was;
}

/** For the owner, while it is awake. Returns whether anything had arrived. */
export function takeRecords(): boolean {
  if (bellOf(self) <= Bell.Awake) return words[self + Inbox.Taken] !== 0;
  enter();
  takeInto(self, Bell.Awake);
  leave();
  return true;
}

/** Whether the thread has records to handle. For another thread it is a hint, to be asked again. */
export function hasRecords(thread: number): boolean {
  return bellOf(thread) > Bell.Rung || peekRacy(thread + Inbox.Taken) !== 0;
}

/** The next record that was taken, or 0. */
export function peekRecord(thread: number): number {
  return words[thread + Inbox.Taken];
}

/** The same, and moves on. */
export function nextRecord(thread: number): number {
  const record = words[thread + Inbox.Taken];
  if (record !== 0) words[thread + Inbox.Taken] = words[record + Head.Link];
  return record;
}

/** For a thread that is about to start. Whatever arrives meanwhile waits for it. */
export function openInbox(thread: number): void {
  countAwake(thread, Bell.Absent, Bell.Awake);
  compareExchange(thread + Inbox.Bell, Bell.Absent, Bell.Awake);
}

/** For a thread that has ended. `nextRecord` then gives what it left. */
export function closeInbox(thread: number): void {
  takeInto(thread, Bell.Absent);
}
