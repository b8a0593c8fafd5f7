// What a thread does about a loop that waits by polling: one whose poll keeps giving the same answer, with no
// await between. The loop gives up its P, and queued goroutines start on other Ms. Only what is on this
// thread already, such as the goroutine's own timer, has to run in the middle of it.

import { depth, pause } from "../memory/critical";
import { isDedicated, self } from "../memory/roster";
import { variableAround } from "../ship/inspector";
import { isAnyResumable, noteYield } from "../ship/resumable";
import { type WaitingLoop, waitingLoop } from "../ship/waiting-loop";
import { YIELD } from "../syntax/loops";
import { nextTurn } from "../thread/budget";
import { loopIdleTime, now } from "../thread/clock";
import { Counter, readCounter, setCounter } from "../thread/counters";
import { Bell, bellOf } from "../thread/inbox";
import { dueCallbacks, takeNestedTurn } from "../thread/nested";
import { whilePolling } from "../thread/polls";
import { isAnyReady } from "../thread/ready";
import { awaitsInput, listsInput } from "../thread/requests";
import { hasOwnWakeSources } from "../thread/wake-sources";
import { HOLD_MS } from "./functions";
import { progressOf } from "./holding";
import { isAnyUnstarted, passOnPlaced } from "./placement";
import { keepsOthersWaiting, warnOfHeldThread, warnOfInterruptedWork } from "./polling-warnings";
import {
  hasMoreMachinesThanProcs,
  machineCount,
  machineLimit,
  procCount,
  reservedCount,
} from "./procs";
import { expectPolling, isPollingExpected, notePolling, reserve } from "./reserved";
import { handBackUnbegun, started } from "./run";
import { ageOfTurn, endTurn, Turn, takeTurn, turnOf } from "./turns";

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
/** Later than the last resort, which may make the warning needless. */
const WARNING_MS = 3000;
/** Nothing shows promises, V8's own tasks, or handles that are not referenced. After this, a loop may be waiting for one. */
const UNSEEN_INPUT_MS = 10_000;
const UNSEEN_BY_WORK_MS = 60_000;
const MOST_ANSWERS = 64;

/** One stretch of the program's code, with no await in it. */
export class Hold {
  readonly answers: Map<object, Set<unknown>> = new Map();
  /** Since when no poll has given anything new. */
  stuckSince: number;
  lastWait: number;
  nextLook = 0;
  hasTriedPromises = false;
  /** A loop that is to yield if it is in a twin, in case it waits for what cannot run inside it. */
  mustYield: WaitingLoop | undefined;
  nextWarning: number;
  /** Undefined until the thread's callbacks have run inside it; then whether promises could too. */
  hasServedAll: boolean | undefined;
  /** Asking is slow, so the answer stands until the next warning is due. */
  hasInput: boolean | undefined;

  constructor(
    public progress: number,
    readonly since: number,
  ) {
    this.stuckSince = this.lastWait = since;
    this.nextWarning = since + WARNING_MS;
  }

  isNews({ poll }: WaitingLoop, answer: unknown): boolean {
    const isPlain = Object(answer) === answer && Object.getPrototypeOf(answer) === Object.prototype;
    // A value that has been received is new, whatever it is.
    if (isPlain && (answer as { ok?: boolean }).ok === true) return true;
    const seen = this.answers.get(poll) ?? new Set();
    if (seen.size >= MOST_ANSWERS) seen.clear();
    this.answers.set(poll, seen);
    // An object may be a fresh copy each time.
    return seen.size !== seen.add(Object(answer) === answer ? Object : answer).size;
  }
}

let hold = new Hold(-1, 0);
/** Set for a loop in an async function, which takes it at its next round. */
let isYieldDue = false;
/** When a loop in a plain function last yielded. Input takes several turns, so the next need not wait as long. */
let yieldedAt = Number.NEGATIVE_INFINITY;
let startQueued = (): void => {};

function presentProgress(): number {
  // A timer's callbacks take no steps, but the event loop waits between them.
  return progressOf(self) + loopIdleTime();
}

/** Whether this thread has no other goroutine, begun or not. */
function isAlone(): boolean {
  return started.count <= 1 && !isAnyUnstarted();
}

function isAnythingDue(): boolean {
  return bellOf(self) > Bell.Rung || isAnyReady() || dueCallbacks(variableAround).length > 0;
}

function runInside(mustStart: boolean): void {
  const [own, running] = [hold, readCounter(self, Counter.Running)];
  setCounter(Counter.Running, 0);
  const callbacks = dueCallbacks(variableAround);
  const hasServedAll = takeNestedTurn(mustStart ? [...callbacks, startQueued] : callbacks);
  setCounter(Counter.Running, running);
  hold = Object.assign(own, { hasServedAll, progress: presentProgress() });
}

/** Nothing shows whether ticks or promises are waiting to run. */
function runPromisesOnce(): void {
  if (hold.hasTriedPromises) return;
  const { hasServedAll } = hold;
  runInside(false);
  Object.assign(hold, { hasServedAll, hasTriedPromises: true });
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
  if (hold.hasServedAll === false) return true;
  hold.hasInput ??= awaitsInput(variableAround);
  return hold.hasInput;
}

function mustYield(loop: WaitingLoop, stuckFor: number): boolean {
  const isFollowUp = hold.since - yieldedAt < WORK_MS;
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
  if (stuckFor >= (loop.works ? UNSEEN_BY_WORK_MS : UNSEEN_INPUT_MS)) hold.hasServedAll = false;
  hold.mustYield = isDue && mustYield(loop, stuckFor) ? loop : undefined;
  shareProcs(loop, stuckFor);
}

/** For a loop that may be waiting or counting. No other goroutine ever runs inside such a one. */
function serveOwnCallbacks(stuckFor: number): void {
  if (stuckFor < LAST_RESORT_MS || started.count > 1 || !isAnythingDue()) return;
  warnOfInterruptedWork();
  runInside(false);
}

function mayHang(time: number): boolean {
  const isWaiting = hold.hasServedAll !== undefined || time - hold.lastWait < WARNING_MS / 2;
  if (!isWaiting) return keepsOthersWaiting();
  // A loop whose answers keep changing has not been told to yield, and may do so when it is.
  const mayYetYield = hold.lastWait > hold.since && hold.mustYield === undefined;
  return !mayYetYield && isAnythingKeptOut();
}

function look(time: number, answer: unknown): void {
  if (depth !== 0) return;
  if (hold.progress !== presentProgress()) {
    hold = new Hold(presentProgress(), time);
    isYieldDue = false;
    return;
  }
  if (time >= hold.nextWarning) {
    if (mayHang(time)) warnOfHeldThread();
    hold.nextWarning = time + WARNING_MS;
    hold.hasInput = undefined;
  }
  if (time < hold.nextLook || (time - hold.since < FIRST_LOOK_MS && !isPollingExpected())) return;
  hold.nextLook = time + (time - hold.lastWait) * SHARE;
  // Node does not list a timer that is not referenced, or all input.
  const mayHaveMore =
    hasOwnWakeSources() || isAnyResumable() || time - hold.since >= LAST_RESORT_MS;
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
  if (hold.isNews(loop, answer)) hold.stuckSince = time;
  else if (loop.mayEnd) serveOwnCallbacks(time - hold.stuckSince);
  else {
    expectPolling();
    hold.lastWait = hold.nextLook = time;
    giveWay(loop, time - hold.stuckSince);
  }
}

/** `start` starts one queued goroutine on this thread, for when there can be no more Ms. */
export function watchPolls(start = startQueued): void {
  startQueued = start;
  whilePolling(look);
  const isDue = (): boolean => {
    const wasDue = isYieldDue;
    isYieldDue = false;
    return wasDue;
  };
  const isStuck = (): boolean => {
    const loop = hold.mustYield;
    if (loop === undefined) return false;
    hold.mustYield = undefined;
    if (hold.progress !== presentProgress()) return false;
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
