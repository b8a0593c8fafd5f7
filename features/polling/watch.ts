// What a thread does about a loop that waits by polling: one whose poll keeps giving the same answer, with no
// await between. The loop gives up its P, and queued goroutines start on other Ms. Only what is on this
// thread already, such as the goroutine's own timer, has to run in the middle of it.

import { addHooks } from "../../runtime/hooks";
import { depth, pause } from "../../runtime/memory/critical";
import { isDedicated, self } from "../../runtime/memory/roster";
import { HOLD_MS } from "../../runtime/sched/function-habits";
import { isAnyUnstarted, passOnPlaced } from "../../runtime/sched/placement";
import {
  hasMoreMachinesThanProcs,
  machineCount,
  machineLimit,
  procCount,
  reservedCount,
} from "../../runtime/sched/procs";
import {
  expectPolling,
  isPollingExpected,
  notePolling,
  reserve,
} from "../../runtime/sched/reserved";
import { handBackUnbegun, started } from "../../runtime/sched/run";
import { ageOfTurn, endTurn, Turn, takeTurn, turnOf } from "../../runtime/sched/turns";
import { nextTurn } from "../../runtime/thread/budget";
import { loopIdleTime, now } from "../../runtime/thread/clock";
import { Counter, readCounter, setCounter } from "../../runtime/thread/counters";
import { Hold, progressOf } from "../../runtime/thread/hold";
import { threadHooks } from "../../runtime/thread/hooks";
import { Bell, bellOf } from "../../runtime/thread/inbox";
import { isAnyReady } from "../../runtime/thread/ready";
import { ownSimulation } from "../../runtime/thread/simulation";
import { hasOwnWakeSources } from "../../runtime/thread/wake-sources";
import { variableAround } from "../../runtime/v8/inspector";
import { awaitsInput, listsInput } from "./input";
import { dueCallbacks, takeNestedTurn } from "./nested-turn";
import { Stretch, WARNING_MS } from "./stretch";
import { YIELD } from "./syntax/waits";
import { isAnyResumable, noteYield } from "./twin-calls";
import { type WaitingLoop, waitingLoop } from "./waiting-loop";
import { keepsOthersWaiting, warnOfHeldThread, warnOfInterruptedWork } from "./warnings";

/** Reading the code takes milliseconds, so a program that has never waited runs this long first. */
const FIRST_LOOK_MS = 250;
/** Looks and naps are this small a part of the time that has passed. */
const SHARE = 1 / 32;
const NAP_SHARE = 1 / 4;
const LONGEST_NAP_MS = 20;
/** A look takes a fifth of this, so that however many poll, they leave most of each core to others. */
const NAP_FOR_EACH_MS = 1;
const FEW_POLLERS = 4;
/** How long a loop that does work, or that is in a plain function, keeps its own goroutine's callbacks waiting. */
const WORK_MS = 100;
/** How long a loop keeps other goroutines, or its thread's input, waiting, unless it is sure to do nothing else. */
const LAST_RESORT_MS = 2000;
/** Nothing shows promises, V8's own tasks, or handles that are not referenced. After this, a loop may be waiting for one. */
const UNSEEN_INPUT_MS = 10_000;
const UNSEEN_BY_WORK_MS = 60_000;

const hold = new Hold();
let stretch = new Stretch(0);
/** Set for a loop in an async function, which takes it at its next round. */
let isYieldDue = false;
/** When a loop in a plain function last yielded. Input takes several turns, so the next need not wait as long. */
let yieldedAt = Number.NEGATIVE_INFINITY;
let startQueued = (): void => {};

function isStillHeld(): boolean {
  return hold.lasts(progressOf(self), loopIdleTime());
}

/** Whether this thread has no other goroutine, begun or not. */
function isAlone(): boolean {
  return started.count <= 1 && !isAnyUnstarted();
}

function isAnythingDue(): boolean {
  return bellOf(self) > Bell.Rung || isAnyReady() || dueCallbacks(variableAround).length > 0;
}

function runInside(mustStart: boolean): void {
  const [own, running] = [stretch, readCounter(self, Counter.Running)];
  setCounter(Counter.Running, 0);
  const callbacks = dueCallbacks(variableAround);
  const hasServedAll = takeNestedTurn(mustStart ? [...callbacks, startQueued] : callbacks);
  setCounter(Counter.Running, running);
  // The steps that it has just taken do not end the stretch.
  isStillHeld();
  stretch = Object.assign(own, { hasServedAll });
}

/** Nothing shows whether ticks or promises are waiting to run. */
function runPromisesOnce(): void {
  if (stretch.hasTriedPromises) return;
  const { hasServedAll } = stretch;
  runInside(false);
  Object.assign(stretch, { hasServedAll, hasTriedPromises: true });
}

function shareProcs(loop: WaitingLoop, waited: number): void {
  if (!hasMoreMachinesThanProcs() || isDedicated(self)) return;
  notePolling();
  if (!loop.works) {
    endTurn(self);
    const crowd = Math.max(0, reservedCount() / procCount() - FEW_POLLERS);
    pause(Math.max(crowd * NAP_FOR_EACH_MS, Math.min(LONGEST_NAP_MS, waited * NAP_SHARE)));
  } else if (turnOf(self) !== Turn.Taken || ageOfTurn(self) >= HOLD_MS) takeTurn(Turn.Awaited);
}

function isAnythingKeptOut(): boolean {
  if (stretch.hasServedAll === false) return true;
  stretch.hasInput ??= awaitsInput(variableAround);
  return stretch.hasInput;
}

function mustYield(loop: WaitingLoop, stuckFor: number): boolean {
  const isFollowUp = stretch.since - yieldedAt < WORK_MS;
  if (!loop.works) return stuckFor >= WORK_MS || (isFollowUp && listsInput());
  if (stuckFor < LAST_RESORT_MS && !isFollowUp) return false;
  // A loop that is alone yields in case of unseen input, as only its own callbacks can run then.
  return isAnythingKeptOut() || (stuckFor >= LAST_RESORT_MS && isAlone());
}

function giveWay(loop: WaitingLoop, stuckFor: number): void {
  const wasPassedBy = isYieldDue;
  const isOnlyBegun = started.count <= 1;
  const patience = loop.works ? WORK_MS : 0;
  const isDue =
    stuckFor >= (isOnlyBegun || (loop.isSure && !loop.works) ? patience : LAST_RESORT_MS);
  if (isDue && loop.works && isAnythingDue()) warnOfInterruptedWork();
  isYieldDue = isDue || !loop.works;
  if (isYieldDue && !wasPassedBy) return;
  let mustStart = false;
  if (machineCount() < machineLimit()) handBackUnbegun();
  if (!isDedicated(self) && isAnyUnstarted()) {
    mustStart = !reserve() && (isDue || !loop.works);
    if (!mustStart) passOnPlaced();
  }
  if (mustStart || (isDue && isAnythingDue())) runInside(mustStart);
  else if (isDue && !loop.works) runPromisesOnce();
  if (stuckFor >= (loop.works ? UNSEEN_BY_WORK_MS : UNSEEN_INPUT_MS)) stretch.hasServedAll = false;
  stretch.mustYield = isDue && mustYield(loop, stuckFor) ? loop : undefined;
  shareProcs(loop, stuckFor);
}

/** For a loop that may be waiting or counting. No other goroutine ever runs inside such a one. */
function serveOwnCallbacks(stuckFor: number): void {
  if (stuckFor < LAST_RESORT_MS || started.count > 1 || !isAnythingDue()) return;
  warnOfInterruptedWork();
  runInside(false);
}

function mayHang(time: number): boolean {
  const isWaiting = stretch.hasServedAll !== undefined || time - stretch.lastWait < WARNING_MS / 2;
  if (!isWaiting) return keepsOthersWaiting();
  // A loop whose answers keep changing has not been told to yield, and may do so when it is.
  const mayYetYield = stretch.lastWait > stretch.since && stretch.mustYield === undefined;
  return !mayYetYield && isAnythingKeptOut();
}

/** Returns whether the thread has gone on, and then begins another. */
function endsStretch(time: number): boolean {
  if (isStillHeld()) return false;
  stretch = new Stretch(time);
  isYieldDue = false;
  return true;
}

function look(time: number, answer: unknown): void {
  if (depth !== 0 || ownSimulation() !== undefined || endsStretch(time)) return;
  if (time >= stretch.nextWarning) {
    if (mayHang(time)) warnOfHeldThread();
    stretch.nextWarning = time + WARNING_MS;
    stretch.hasInput = undefined;
  }
  if (time < stretch.nextLook || (time - stretch.since < FIRST_LOOK_MS && !isPollingExpected()))
    return;
  stretch.nextLook = time + (time - stretch.lastWait) * SHARE;
  // Node does not list a timer that is not referenced, or all input.
  const mayHaveMore =
    hasOwnWakeSources() || isAnyResumable() || time - stretch.since >= LAST_RESORT_MS;
  if (
    isAlone() &&
    !hasMoreMachinesThanProcs() &&
    !mayHaveMore &&
    bellOf(self) <= Bell.Rung &&
    process.getActiveResourcesInfo().length === 0
  )
    return;
  const loop = waitingLoop(answer);
  if (loop === undefined) return;
  if (stretch.isNews(loop, answer)) stretch.stuckSince = time;
  else if (loop.mayEnd) serveOwnCallbacks(time - stretch.stuckSince);
  else {
    expectPolling();
    stretch.lastWait = stretch.nextLook = time;
    giveWay(loop, time - stretch.stuckSince);
  }
}

export function watchPolls(start: () => void): void {
  startQueued = start;
  addHooks(threadHooks, { polled: look });
  const isDue = (): boolean => {
    const wasDue = isYieldDue;
    isYieldDue = false;
    return wasDue;
  };
  const isStuck = (): boolean => {
    const loop = stretch.mustYield;
    if (loop === undefined) return false;
    stretch.mustYield = undefined;
    if (endsStretch(now())) return false;
    if (loop.works && isAnythingKeptOut()) warnOfInterruptedWork();
    yieldedAt = now();
    noteYield();
    return true;
  };
  Object.defineProperty(globalThis, YIELD, {
    value: { isDue, isStuck, turn: nextTurn },
    configurable: true,
  });
}
