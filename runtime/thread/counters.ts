// What each thread counts. Only the thread itself writes its counters, and they outlive it.

import { floats, load, peekRacyDouble, store } from "../memory/atomics";
import { Section } from "../memory/map";
import { allThreads, self } from "../memory/roster";

/** Each is a double. */
export const enum Counter {
  Spawned,
  Finished,
  Ran,
  Stolen,
  /** Goes up with every step, so that others can tell a busy thread from a stuck one. */
  Steps,
  /** The goroutine that is running, or 0. Past its first await, that is known only if observed. */
  Running,
  /** The last reading of the clock before that one started. */
  RunningSince,
  /** On a dedicated thread: when its goroutine's function was called, or 0 until then. */
  CalledAt,
  StartedAt,
  IdleMs,
  /** When the present sleep began, or 0. */
  AsleepSince,
  Preempted,
  /** Counted by the main thread, for the Ms. */
  HandedOff,
}

/** The low 32 bits of Finished, stored atomically. The section's last word. */
const PUBLISHED_FINISHED = Section.Counters + 31;

function indexOf(thread: number, counter: Counter): number {
  return ((thread + Section.Counters) >> 1) + counter;
}

export function count(counter: Exclude<Counter, Counter.Finished>, amount = 1): void {
  floats[indexOf(self, counter)] += amount;
}

/** Counts a goroutine out. Whoever sees that also sees its spawn, and every spawn that it made. */
export function countFinished(): void {
  store(self + PUBLISHED_FINISHED, ++floats[indexOf(self, Counter.Finished)] | 0);
}

export function setCounter(counter: Counter, value: number): void {
  floats[indexOf(self, counter)] = value;
}

/** Another thread's may lag, which a report or a guess that is made again can bear. */
export function readCounter(thread: number, counter: Counter): number {
  return peekRacyDouble(indexOf(thread, counter) << 1);
}

export function total(counter: Counter): number {
  return allThreads().reduce((sum, thread) => sum + readCounter(thread, counter), 0);
}

/** Not counting the main one. The finishes are loaded first, so that a race cannot make it too low. */
export function liveGoroutines(): number {
  const finished = allThreads().reduce((sum, thread) => sum + load(thread + PUBLISHED_FINISHED), 0);
  return (total(Counter.Spawned) - finished) | 0;
}
