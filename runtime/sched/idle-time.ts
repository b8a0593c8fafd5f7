// How long an M has had nothing to do, for `stats`, and whether its event loop has had anything.

import { self } from "../memory/roster";
import { loopIdleTime, now } from "../thread/clock";
import { Counter, count, readCounter, setCounter } from "../thread/counters";

/** An event loop that waited less than this before it was empty had no I/O to wait for. */
const EMPTY_LOOP_MS = 0.02;

const sleep = {
  loopIdleAtStart: 0,
  /** The part of it that was spent outside the event loop. */
  blockedMs: 0,
};

export function startIdleTime(): void {
  setCounter(Counter.StartedAt, now());
  setCounter(Counter.IdleMs, 0);
  setCounter(Counter.AsleepSince, 0);
}

export function beginSleep(): void {
  setCounter(Counter.AsleepSince, now());
  sleep.loopIdleAtStart = loopIdleTime();
  sleep.blockedMs = 0;
}

export function noteBlockedInSleep(milliseconds: number): void {
  sleep.blockedMs = milliseconds;
}

export function endSleep(): void {
  if (readCounter(self, Counter.AsleepSince) === 0) return;
  // In this order, or a reader would count the sleep twice.
  setCounter(Counter.AsleepSince, 0);
  count(Counter.IdleMs, loopIdleTime() - sleep.loopIdleAtStart + sleep.blockedMs);
}

/** Whether the event loop has waited for something in the present sleep. */
export function hasLoopWaited(): boolean {
  return loopIdleTime() - sleep.loopIdleAtStart >= EMPTY_LOOP_MS;
}
