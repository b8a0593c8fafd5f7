// A thread's event loop, as far as the runtime can tell. `process` is the execution's own object.

import { now, ticks, timers } from "./clock.mjs";
import { conductor } from "./conductor.mjs";

const beforeExit = [];
const referenced = () => [...timers].filter((timer) => timer.isReferenced);

Object.defineProperties(process, {
  on: { value: (event, listener) => event === "beforeExit" && beforeExit.push(listener) },
  getActiveResourcesInfo: { value: referenced },
});

function microtasks() {
  return new Promise((resolve) => queueMicrotask(() => process.nextTick(resolve)));
}

function nextTimer() {
  return [...timers].sort((a, b) => a.when - b.when)[0];
}

/** Runs the one thing that is ready, if there is any. */
function runNext() {
  const timer = nextTimer();
  if (ticks.length > 0) ticks.shift()();
  else if (timer?.when <= now() && timers.delete(timer)) timer.callback();
  else return conductor.hear();
  return true;
}

function idle() {
  conductor.idle((nextTimer()?.when ?? Number.POSITIVE_INFINITY) - now());
}

/** Runs until the promise settles, and the ticks have run. */
export async function runUntil(promise) {
  let isSettled = false;
  const note = () => (isSettled = true);
  promise.then(note, note);
  for (;;) {
    await microtasks();
    if (isSettled && ticks.length === 0) return promise;
    if (!runNext()) idle();
  }
}

/** Runs as Node does: until nothing keeps the loop alive, even after `beforeExit`. */
export async function runToExit() {
  for (;;) {
    await microtasks();
    if (runNext()) continue;
    if (referenced().length > 0) idle();
    else {
      for (const listener of beforeExit) listener();
      await microtasks();
      if (ticks.length === 0 && referenced().length === 0) return;
    }
  }
}
