// Critical sections let one thread stop another at a moment when the shared heap is consistent.
//
//   a thread, to change the heap          the main thread, to stop it
//   1. set Busy                           1. set Stop
//   2. if Stop: clear Busy and freeze     2. wait until Busy is clear
//
// Either the thread sees Stop or the stopper sees Busy. Dedicated threads are stopped routinely and
// use atomics for both steps. An M is stopped only by shutdown, so it uses plain accesses, and the
// stopper lets a timer pass between its steps, which is far longer than a store takes to be seen.
// That picks the moment but orders nothing, so the stopper waits for an M's exit before it reads
// what the M wrote (host/reap.ts).

import { ASSERTS, invariant } from "../invariants";
import { load, notify, peekRacy, store, wait, words } from "./atomics";
import { Capacity } from "./capacities";
import { Section } from "./map";
import { isDedicated, self } from "./roster";

const enum Critical {
  Busy = Section.Critical,
  Stop,
}

/** How many sections this thread is inside. Between operations it is 0. */
export let depth = 0;

const pending = new Int32Array(Capacity.PendingNotifies);
let pendingCount = 0;

/** Begins a section in which the thread is not stopped. Sections nest. */
export function enter(): void {
  if (depth++ !== 0) return;
  if (isDedicated(self)) {
    store(self + Critical.Busy, 1);
    if (load(self + Critical.Stop) !== 0) freeze();
  } else {
    words[self + Critical.Busy] = 1;
    if (peekRacy(self + Critical.Stop) !== 0) freeze();
  }
}

export function leave(): void {
  if (ASSERTS) invariant(depth > 0, "each critical section is left once");
  if (--depth !== 0) return;
  if (pendingCount !== 0) notifyPending();
  if (isDedicated(self)) store(self + Critical.Busy, 0);
  else words[self + Critical.Busy] = 0;
}

/** Notifies `at` on leaving the critical section: a thread woken under a lock would run straight into it. */
export function notifyOnLeave(at: number): void {
  if (pendingCount === pending.length) notifyPending();
  pending[pendingCount++] = at;
}

function notifyPending(): void {
  while (pendingCount > 0) notify(pending[--pendingCount], Number.POSITIVE_INFINITY);
}

/** Blocks this thread for a while, first waking those that it owes a notify. Not under a lock. */
export function pause(milliseconds: number): void {
  notifyPending();
  wait(self + Critical.Stop, 0, milliseconds);
}

/** Parks this thread until it is terminated. */
export function freeze(): never {
  notifyPending();
  store(self + Critical.Stop, 1);
  store(self + Critical.Busy, 0);
  for (;;) wait(self + Critical.Stop, 1, Number.POSITIVE_INFINITY);
}

export function requestStop(thread: number): void {
  store(thread + Critical.Stop, 1);
}

export function isStopRequested(thread: number): boolean {
  return load(thread + Critical.Stop) !== 0;
}

/** For an M, a wrong answer makes the stop a death inside a section, as when memory runs out. */
export function isCritical(thread: number): boolean {
  const busy = thread + Critical.Busy;
  return (isDedicated(thread) ? load(busy) : peekRacy(busy)) !== 0;
}

/** For a slot whose thread has exited. */
export function resetCritical(thread: number): void {
  store(thread + Critical.Busy, 0);
  store(thread + Critical.Stop, 0);
}
