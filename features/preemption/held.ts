// Which Ms are held. An M says when it starts a goroutine that may hold it, and the monitor marks one that has
// made no progress. A mark lapses by itself, when the M goes on. All are hints, and are read racily.

import { peekRacy, store } from "../../runtime/memory/atomics";
import { Section } from "../../runtime/memory/map";
import { procOf, procsUsed, self, threadOfProc } from "../../runtime/memory/roster";
import { hasMoreMachinesThanProcs, procCount } from "../../runtime/sched/procs";
import { placedQueue, queueLength } from "../../runtime/sched/queues";
import { isReserved } from "../../runtime/sched/reserved";
import { timedSince } from "../../runtime/sched/timing";
import { progressOf } from "../../runtime/thread/hold";

const enum Holding {
  Mark = Section.Holding,
  MarkedAt,
  /** The system's number for the thread, or 0. */
  SystemId,
}

export const enum Held {
  No,
  Computing,
  /** In a system call, or Atomics.wait. */
  Blocked,
  /** Only a mark: computing for far longer than its function does as a rule, while more work comes. */
  Straggling,
}

export function markHeld(thread: number, held: Held, progress: number): void {
  store(thread + Holding.Mark, held);
  store(thread + Holding.MarkedAt, progress);
}

export function heldOf(thread: number): Held {
  const isCurrent = peekRacy(thread + Holding.MarkedAt) === progressOf(thread);
  return isCurrent ? peekRacy(thread + Holding.Mark) : Held.No;
}

export function setSystemId(id: number): void {
  store(self + Holding.SystemId, id);
}

export function systemIdOf(thread: number): number {
  return peekRacy(thread + Holding.SystemId);
}

function isComputing(thread: number): boolean {
  // It may be waiting for the very work that it would crowd out.
  if (isReserved(thread)) return false;
  const held = heldOf(thread);
  if (held !== Held.No) return held === Held.Computing;
  const isSpare = procOf(thread) >= procCount();
  return timedSince(thread) !== 0 || (isSpare && queueLength(placedQueue(thread)) > 0);
}

export function isCrowded(): boolean {
  if (!hasMoreMachinesThanProcs()) return false;
  let computing = 0;
  for (let proc = procsUsed() - 1; proc >= 0; proc--) {
    if (threadOfProc(proc) !== self && isComputing(threadOfProc(proc))) computing++;
  }
  return computing >= procCount();
}
