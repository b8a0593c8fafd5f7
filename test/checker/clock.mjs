// Takes the place of runtime/thread/clock.ts. Time is the conductor's, so that an execution depends on the
// schedule alone, and ticks and timers are kept for the checker's own event loop.

import { conductor } from "./conductor.mjs";

export const ticks = [];
export const timers = new Set();

class Timer {
  isReferenced = true;

  constructor(callback, when) {
    Object.assign(this, { callback, when });
    timers.add(this);
  }

  hasRef() {
    return this.isReferenced;
  }

  ref() {
    return Object.assign(this, { isReferenced: true });
  }

  unref() {
    return Object.assign(this, { isReferenced: false });
  }
}

export const now = () => conductor.now();
export const loopIdleTime = () => 0;
export const delayUntil = (when) => Math.max(1, when - now());
export const nextTick = (callback) => ticks.push(callback);
export const setImmediate = nextTick;
export const setTimeout = (callback, delay, ...args) =>
  new Timer(() => callback(...args), now() + delay);
/** It never fires: the runtime's intervals must not be what makes a program go on. */
export const setInterval = (callback) => new Timer(callback, Number.POSITIVE_INFINITY);
export const clearTimeout = (timer) => timers.delete(timer);
export const housekeeping = new WeakSet();
