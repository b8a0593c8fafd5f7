// Takes the place of runtime/sched/clock.ts. Time stands still, so that an execution depends on the
// schedule alone, and ticks are queued for the checker's own event loop.

export const ticks = [];
export const LONGEST_TIMEOUT = 2 ** 31 - 1;

const timer = { ref: () => timer, unref: () => timer };

export const now = () => 0;
export const delayUntil = () => 1;
export const nextTick = (callback) => ticks.push(callback);
export const setImmediate = nextTick;
export const setTimeout = () => timer;
export const setInterval = () => timer;
export const clearTimeout = () => {};
