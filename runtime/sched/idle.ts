// Waking an M for new work.
//
//   an M, to go idle                    any thread, to add work
//   1. say that it is idle              1. push on a queue
//   2. look at every queue again        2. if any M is idle, ring one; or else ask for a new M
//
// Either the M sees the work or the other thread sees the M. An M that is rung, and then turns to
// something other than the queues, passes the call on.

import { add, exchange, load, store, words } from "../memory/atomics";
import { Region, Section } from "../memory/map";
import { procsUsed, self, threadOfProc } from "../memory/thread";
import { Bell, bellOf, ring } from "./inbox";
import { procCount, setProcCount, wantAnotherThread } from "./procs";
import { kick } from "./pump";
import { GLOBAL_QUEUE, ownQueue, queueLength } from "./queues";

const IDLE_COUNT = Region.Idle;
const IS_IDLE = Section.Idle;

export function markIdle(): void {
  store(self + IS_IDLE, 1);
  add(IDLE_COUNT, 1);
}

/** For an M itself, or for the main thread when one has died. Returns whether it was idle. */
export function unmarkIdle(thread: number): boolean {
  if (words[thread + IS_IDLE] === 0 || exchange(thread + IS_IDLE, 0) === 0) return false;
  add(IDLE_COUNT, -1);
  return true;
}

/** Whether any M could take a goroutine from somewhere. */
export function hasStealableWork(): boolean {
  if (queueLength(GLOBAL_QUEUE) > 0) return true;
  for (let proc = procsUsed() - 1; proc >= 0; proc--) {
    if (queueLength(ownQueue(threadOfProc(proc))) > 0) return true;
  }
  return false;
}

function ringIdle(bell: Bell, all: boolean): boolean {
  for (let proc = 0, end = procCount(); proc < end; proc++) {
    const thread = threadOfProc(proc);
    if (bellOf(thread) === bell && load(thread + IS_IDLE) === 1 && ring(thread) && !all)
      return true;
  }
  return false;
}

/** Never under a lock. */
export function wakeOne(): void {
  if (load(IDLE_COUNT) > 0) {
    if (ringIdle(Bell.Spinning, false)) return;
    // The states are tried in the order in which an M goes through them, so that none is missed.
    // One that is merely asleep may be deep in a timer's callback, so all of those are rung.
    if (ringIdle(Bell.Quiet, false)) return;
    ringIdle(Bell.Asleep, true);
    if (ringIdle(Bell.Quiet, false)) return;
  }
  wantAnotherThread();
}

/** Sets the number of Ps, and returns the number before. */
export function resize(count: number): number {
  const before = setProcCount(count);
  if (count === before) return before;
  for (let proc = 0; proc < procsUsed(); proc++) ring(threadOfProc(proc));
  for (let added = before; added < count && hasStealableWork(); added++) wantAnotherThread();
  kick();
  return before;
}
