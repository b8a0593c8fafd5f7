// Which Ms are held. An M says when it starts a goroutine that may hold it, and the monitor marks one that has
// made no progress. A mark lapses by itself, when the M goes on. All are hints, and are read racily.

import { peekRacy, store } from "../memory/atomics";
import { Section } from "../memory/map";
import { procOf, procsUsed, self, threadOfProc } from "../memory/roster";
import { Counter, readCounter } from "../thread/counters";
import { hasMoreMachinesThanProcs, procCount } from "./procs";
import { placedQueue, queueLength } from "./queues";
import { isReserved } from "./reserved";

const enum Holding {
  /** When it started the goroutine that it is timing, or 0. */
  Since = Section.Holding,
  Mark,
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

export function progressOf(thread: number): number {
  return (readCounter(thread, Counter.Steps) + readCounter(thread, Counter.Ran)) | 0;
}

export function markHeld(thread: number, held: Held, progress: number): void {
  store(thread + Holding.Mark, held);
  store(thread + Holding.MarkedAt, progress);
}

export function heldOf(thread: number): Held {
  const isCurrent = peekRacy(thread + Holding.MarkedAt) === progressOf(thread);
  return isCurrent ? peekRacy(thread + Holding.Mark) : Held.No;
}

export function setTimedSince(thread: number, time: number): void {
  store(thread + Holding.Since, time);
}

export function timedSince(thread: number): number {
  return peekRacy(thread + Holding.Since);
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

/** Whether long work on other Ms has a use for every P, so that to start more would only slow it. */
export function isCrowded(): boolean {
  if (!hasMoreMachinesThanProcs()) return false;
  let computing = 0;
  for (let proc = procsUsed() - 1; proc >= 0; proc--) {
    if (threadOfProc(proc) !== self && isComputing(threadOfProc(proc))) computing++;
  }
  return computing >= procCount();
}
