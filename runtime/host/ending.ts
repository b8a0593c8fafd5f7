// When the main thread's event loop is empty: keeps the process alive while goroutines can run, and
// tells a program that has ended from one that is deadlocked.

import { GortError } from "../errors";
import { MAIN } from "../memory/roster";
import { deadlockReport } from "../report/dump";
import { hasAwaited, isAnyAtAnAwait, lookForAwaits, rejectAwaited } from "../sched/pending-results";
import { clearTimeout, setImmediate, setTimeout } from "../thread/clock";
import { Counter, readCounter } from "../thread/counters";
import { Bell, bellOf } from "../thread/inbox";
import { ignore } from "../thread/promises";
import { reviveLoop, setKeepAlive } from "../thread/pump";
import { hasWakeSources, isPoolQuiescent } from "../thread/quiescence";
import { handlesProcessSignals, hasAnyBackground } from "../thread/wake-sources";
import { hasWaiters, rejectWaiters } from "../wait/park";
import { isDedicatedStarting } from "./dedicated";
import { hasQueuedWork } from "./pool";
import { announceBeforeExit } from "./process";

/** How long what modules have open on pool threads gets to wake a program that looks stuck. */
const BACKGROUND_GRACE_MS = 5000;

let exitsAtTheEnd = false;
const stuck = {
  /** The step count when the program first looked so. */
  atStep: -1,
  grace: undefined as NodeJS.Timeout | undefined,
  /** The step count when the grace last ran out. */
  graceEndedAtStep: -1,
};

/** For a main function that never returns, which Node would otherwise report with the code 13. */
export function exitAtTheEnd(): void {
  exitsAtTheEnd = true;
}

export function isPoolBusy(): boolean {
  return isDedicatedStarting() || !isPoolQuiescent() || hasQueuedWork();
}

function isWaiting(): boolean {
  return hasWaiters() || hasAwaited();
}

/** A goroutine's promise may be a leak that nobody awaits, which a signal's handler must not keep. */
function mayBeWokenFromOutside(): boolean {
  return hasWakeSources() || (handlesProcessSignals() && (hasWaiters() || isAnyAtAnAwait()));
}

/** A module's timer or socket may yet send on a channel, and there is no telling whether it will. */
function waitForBackground(steps: number): void {
  clearTimeout(stuck.grace);
  stuck.grace = setTimeout(() => {
    if (readCounter(MAIN, Counter.Steps) !== steps) return;
    stuck.graceEndedAtStep = steps;
    setKeepAlive(false);
  }, BACKGROUND_GRACE_MS).unref();
  setKeepAlive(true);
}

function onStuck(): void {
  const steps = readCounter(MAIN, Counter.Steps);
  if (stuck.graceEndedAtStep !== steps && hasAnyBackground()) {
    waitForBackground(steps);
    return;
  }
  if (stuck.atStep !== steps) {
    // Another listener for this event may yet start something, so wait for the next.
    stuck.atStep = steps;
    if (handlesProcessSignals()) lookForAwaits();
  } else {
    const error = new GortError("ERR_DEADLOCK", deadlockReport());
    // A handler of the first kind may yet free the goroutines.
    if (hasWaiters()) rejectWaiters(error);
    else rejectAwaited(error);
    stuck.atStep = -1;
  }
  setImmediate(ignore);
}

export function onMainLoopEmpty(): void {
  // In this order: a wake source that fires makes the pool busy, and a quiescent pool posts nothing more.
  const mayBeWoken = isWaiting() && mayBeWokenFromOutside();
  if (isPoolBusy() || bellOf(MAIN) !== Bell.Asleep) reviveLoop();
  else if (!isWaiting()) {
    if (announceBeforeExit()) reviveLoop();
    else if (exitsAtTheEnd) process.exit(process.exitCode ?? 0);
  } else if (mayBeWokenFromOutside()) setKeepAlive(true);
  else if (mayBeWoken) reviveLoop();
  else onStuck();
}
