import { realTimers } from "./real-timers";

// These are taken now, so that a test's fake timers do not stop the scheduler.
export const { setImmediate, setInterval, setTimeout, clearTimeout } = realTimers();
export const { nextTick } = process;
const { hrtime } = process;

/** Monotonic milliseconds, on one scale for all threads. */
export function now(): number {
  const time = hrtime();
  return time[0] * 1e3 + time[1] / 1e6;
}

/** How long this thread's event loop has waited in all, in milliseconds. */
export function loopIdleTime(): number {
  return performance.nodeTiming.idleTime;
}

/** The longest delay that setTimeout takes. */
const LONGEST_TIMEOUT = 2 ** 31 - 1;

/** A delay for setTimeout that does not pass `when`. The caller looks at the clock again after. */
export function delayUntil(when: number): number {
  return Math.min(LONGEST_TIMEOUT, Math.max(1, Math.ceil(when - now())));
}

/** The callbacks of timers that only keep the scheduler going, and lead to none of the program's code. */
export const housekeeping: WeakSet<object> = new WeakSet();
