// Waking an M for new work.
//
//   an M, to go idle                    any thread, to add work
//   1. be marked, and say Spinning      1. push on a queue
//   2. look at every queue again        2. if any M is marked, ring an idle one; or ask for a new M
//
// Either the M sees the work or the other thread sees the M. An M that stops being idle passes the
// call on, if it leaves work in any queue.
//
// While every core is in use, waking one more thread would only slow the others. So a blocked M is
// then left alone: it looks at the queues by itself within a millisecond, and once more as it goes
// from blocked to sleeping.

import { ASSERTS, invariant } from "../invariants";
import { add, exchange, load, store, words } from "../memory/atomics";
import { LedgerOf, ledgerCount } from "../memory/ledger";
import { Region, Section } from "../memory/map";
import { Life, lifeOf, procsUsed, self, threadOfProc } from "../memory/roster";
import { awakeCount, coreCount } from "../thread/cores";
import { Counter, total } from "../thread/counters";
import { Bell, bellOf, postIf, publishTo, ring } from "../thread/inbox";
import { kick } from "../thread/pump";
import { mayRunCallbacks } from "../thread/quiescence";
import { Flag, hasFlag } from "./goroutine";
import { schedHooks } from "./hooks";
import {
  addReserved,
  hasMoreMachinesThanProcs,
  machineCount,
  mayLackThreads,
  procCount,
  setLentCount,
  setProcCount,
  wantAnotherThread,
} from "./procs";
import { allQueues, findIn, GLOBAL_QUEUE, ownQueue, queueLength } from "./queues";

/** An M is marked before it idles, and keeps the mark until it has been busy for a whole slice. */
const MARKED_COUNT = Region.Idle;
const IS_MARKED = Section.Idle;

/** What this thread found when it looked for an idle M. */
const found = {
  /** Whether it left work for a blocked M to find. Without that: one task at a time takes 1.3x. */
  leftBlocked: false,
  /** The M that was spinning at the last look, or 0. */
  spinner: 0,
};

export function mark(): void {
  if (words[self + IS_MARKED] === 1) return;
  store(self + IS_MARKED, 1);
  add(MARKED_COUNT, 1);
}

/** For an M itself, or for the main thread when one has died. */
export function unmark(thread: number): void {
  if (words[thread + IS_MARKED] === 1 && exchange(thread + IS_MARKED, 0) === 1) {
    const before = add(MARKED_COUNT, -1);
    if (ASSERTS) invariant(before > 0 || thread !== self, "each idle M is counted once");
  }
}

/** Whether any M could take a goroutine from somewhere. */
export function hasStealableWork(): boolean {
  if (queueLength(GLOBAL_QUEUE) > 0) return true;
  for (let proc = procsUsed() - 1; proc >= 0; proc--) {
    if (queueLength(ownQueue(threadOfProc(proc))) > 0) return true;
  }
  return false;
}

function idleBellOf(thread: number): Bell {
  const bell = bellOf(thread);
  return bell < Bell.Awake && load(thread + IS_MARKED) === 1 ? bell : Bell.Awake;
}

/** Returns true if the work is sure to be seen by an M that has nothing else to do. */
function ringIdle(): boolean {
  found.spinner = 0;
  let blocked = 0;
  let quiescent = 0;
  let asleep = false;
  // The count is read again after the first bell: either it is then new, or `resize` has yet to ring.
  for (let proc = 0; proc < machineCount(); proc++) {
    const thread = threadOfProc(proc);
    const bell = idleBellOf(thread);
    if (bell === Bell.Spinning && ring(thread)) {
      found.spinner = thread;
      return true;
    }
    if (bell === Bell.Blocked) blocked ||= thread;
    else if (bell === Bell.Resting) quiescent = thread;
    else if (bell === Bell.Quiescent) quiescent ||= thread;
    else if (bell === Bell.Asleep) asleep = true;
  }
  if (blocked !== 0 && awakeCount() >= coreCount()) {
    found.leftBlocked = true;
    return true;
  }
  if (blocked !== 0 || quiescent !== 0) return ring(blocked || quiescent) || ringIdle();
  // One that is merely asleep may be deep in a timer's callback, so all of those are rung.
  for (let proc = 0; asleep && proc < machineCount(); proc++) {
    if (idleBellOf(threadOfProc(proc)) < Bell.Awake) ring(threadOfProc(proc));
  }
  return false;
}

/**
 * Puts a goroutine in the inbox of an M that is spinning, which saves both threads the queue's cache lines.
 * Without it: one task at a time takes 1.3x.
 */
export function giveToSpinner(g: number): boolean {
  if (found.spinner === 0 || load(found.spinner + IS_MARKED) !== 1 || hasMoreMachinesThanProcs())
    return false;
  return queueLength(GLOBAL_QUEUE) === 0 && postIf(found.spinner, Bell.Spinning, g);
}

/** The same for any M that has nothing at all, not even a callback. `address` hears of each before it is tried. */
export function giveToEmpty(g: number, address: (thread: number) => void): boolean {
  for (const bell of [Bell.Spinning, Bell.Blocked, Bell.Resting, Bell.Quiescent]) {
    for (let proc = 0; proc < procCount() && !hasMoreMachinesThanProcs(); proc++) {
      const thread = threadOfProc(proc);
      if (idleBellOf(thread) !== bell || ledgerCount(thread, LedgerOf.Started) > 0) continue;
      if (bell === Bell.Quiescent && mayRunCallbacks(thread)) continue;
      address(thread);
      if (postIf(thread, bell, g)) return true;
    }
  }
  address(0);
  return false;
}

/** Whether the Ms that there are will do for what is queued, though none of them is idle now. */
function areEnoughMachines(): boolean {
  let machines = 0;
  for (let proc = Math.min(procCount(), procsUsed()) - 1; proc >= 0; proc--)
    if (lifeOf(threadOfProc(proc)) !== Life.Vacant) machines++;
  // Then each goroutine that is queued has an M that has never run one, and is on its way to look.
  if (machines >= total(Counter.Spawned) >>> 0) return true;
  // The one P that has no M is in use by the main thread, if nothing is queued but its helpers.
  const isOther = (g: number): boolean => !hasFlag(g, Flag.HelpsMain);
  return (
    machines === procCount() - 1 &&
    allQueues().every((queue) => findIn(queue, isOther, false) === 0)
  );
}

/** Never under a lock. */
export function wakeOne(): void {
  if (load(MARKED_COUNT) !== 0 && ringIdle()) return;
  if (mayLackThreads() && !areEnoughMachines()) wantAnotherThread();
  schedHooks.waiting?.();
}

/** Whether this thread left work for a blocked M that could have its core. */
export function hasLeftWork(): boolean {
  found.leftBlocked &&= hasStealableWork();
  return found.leftBlocked;
}

/** Sets the number of Ps, and returns the number before. */
export function resize(count: number): number {
  const before = setProcCount(count);
  if (count === before) return before;
  for (let proc = 0; proc < procsUsed(); proc++) publishTo(threadOfProc(proc));
  for (let added = before; added < count && hasStealableWork(); added++) wantAnotherThread();
  kick();
  return before;
}

/** After `machineCount` has grown by `added`, or shrunk. */
function recount(added: number): void {
  if (added === 0) return;
  for (let proc = procCount(); proc < procsUsed(); proc++) publishTo(threadOfProc(proc));
  for (let left = added; left > 0 && hasStealableWork(); left--) wantAnotherThread();
}

/** For the monitor: has this many Ms beyond the Ps' own look for work. */
export function lendSpares(count: number): void {
  recount(count - setLentCount(count));
}

/** Has one more M look for work, or one fewer. Not under a lock. */
export function countReserved(change: 1 | -1): void {
  addReserved(change);
  recount(change);
}
