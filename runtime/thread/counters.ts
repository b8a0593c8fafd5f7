// What each thread counts. Only the thread itself writes its counters, and they outlive it.

import { floats } from "../memory/atomics";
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
  StartedAt,
  IdleMs,
  /** When the present sleep began, or 0. */
  AsleepSince,
  /** Goes up as a forced collection begins and as it ends, so it is odd during one. */
  Collections,
}

function indexOf(thread: number, counter: Counter): number {
  return ((thread + Section.Counters) >> 1) + counter;
}

export function count(counter: Counter, amount = 1): void {
  floats[indexOf(self, counter)] += amount;
}

export function setCounter(counter: Counter, value: number): void {
  floats[indexOf(self, counter)] = value;
}

export function readCounter(thread: number, counter: Counter): number {
  return floats[indexOf(thread, counter)];
}

export function total(counter: Counter): number {
  return allThreads().reduce((sum, thread) => sum + readCounter(thread, counter), 0);
}

/** Not counting the main one. Finished is read first, so that a race cannot make it too low. */
export function liveGoroutines(): number {
  const finished = total(Counter.Finished);
  return total(Counter.Spawned) - finished;
}
