// The loop that every thread runs beside its event loop. A step handles what is in the inbox, or
// else does the role's own work; then the microtasks that it made ready run, and the next step
// follows. With nothing to do, the thread spins and then sleeps on its doorbell.

import { ASSERTS, invariant } from "../invariants";
import { waitAsync } from "../memory/atomics";
import { depth, enter, freeze, leave } from "../memory/critical";
import { unpin } from "../memory/handles";
import { recoverFromOverflow } from "../memory/lock";
import { Kind } from "../memory/map";
import { kindOf } from "../memory/refs";
import { self } from "../memory/roster";
import { beginSlice, isOverBudget, isTurnAwaited } from "./budget";
import { housekeeping, nextTick, setImmediate, setInterval } from "./clock";
import { Counter, count } from "./counters";
import {
  Bell,
  bellAt,
  bellOf,
  moveBell,
  nextRecord,
  peekRecord,
  type Signal,
  takeRecords,
  takeSignals,
} from "./inbox";
import { ignore } from "./promises";
import { isAnyReady, resumeNext } from "./ready";
import { noteIdle, noteWoken } from "./spin";

/** Putting wake-ups off, so that several are handled together. */
export interface Coalescing {
  /** Asked when the thread has handled something and has no more to do. */
  isWanted(): boolean;
  begin(wake: () => void): void;
  end(): void;
}

/** What differs between the main thread, an M and a dedicated thread. */
export interface Role {
  /** Called as the thread stops being idle, and when it has been busy for a whole slice. */
  resume(wasBusy: boolean): void;
  /** Called before code runs that `work` did not start. */
  beforeOtherWork(): void;
  /** Returns whether there was anything to do. */
  work(firstInSlice: boolean): boolean;
  /** The bell says Spinning. Returns false to look for work again instead. */
  idle(): boolean;
  /** Waits without the event loop, if that is worth it. Returns false to look for work again. */
  waitBriefly(): boolean;
  /** The bell says Asleep. Returns false to look for work again instead. */
  maySleep(): boolean;
  /** Returns whether to keep the event loop alive. */
  sleep(): boolean;
  readonly coalescing: Coalescing | undefined;
}

/** A thread that only answers its inbox. */
export const PASSIVE: Role = {
  resume: ignore,
  beforeOtherWork: ignore,
  work: () => false,
  idle: () => true,
  waitBriefly: () => true,
  maySleep: () => true,
  sleep: () => false,
  coalescing: undefined,
};

/** Called in a critical section. It returns any of the program's code that must run at once after. */
type RecordHandler = (record: number) => (() => void) | undefined;

const recordHandlers: RecordHandler[] = [];
const signalHandlers = new Map<Signal, () => void>();
const DONE = Promise.resolve();
/** A callback may catch a stack overflow from inside gort while the pump sleeps, and take no step. */
const RECOVERY_MS = 1000;

const pump = {
  role: PASSIVE,
  /** Whether a step is under way or sure to follow. */
  isRunning: false,
  /** Whether a record has been handled since the thread was last idle. */
  hasHandled: false,
  isStepEnded: false,
  /** Whether a waitAsync is pending. It cannot be cancelled, so it serves for the next sleep too. */
  isListening: false,
  /** waitAsync keeps nothing alive; this timer does, while it is referenced. */
  keepAlive: undefined as NodeJS.Timeout | undefined,
};

export function onRecord(kind: Kind, handle: RecordHandler): void {
  recordHandlers[kind] = handle;
}

export function handleRecord(record: number): ReturnType<RecordHandler> {
  return recordHandlers[kindOf(record)](record);
}

export function onSignal(bit: Signal, handle: () => void): void {
  signalHandlers.set(bit, handle);
}

export function setKeepAlive(alive: boolean): void {
  pump.keepAlive ??= setInterval(recoverFromOverflow, RECOVERY_MS);
  if (alive) pump.keepAlive.ref();
  else pump.keepAlive.unref();
}

export function startPump(next: Role): void {
  pump.role = next;
  for (const callback of [recoverFromOverflow, stepInNewSlice, stepOnWaking, ignore])
    housekeeping.add(callback);
  wake();
  DONE.then(stepAfterMicrotasks);
}

/** Makes sure that a step follows. Call it whenever this thread starts to wait for something. */
export function kick(): void {
  if (pump.isRunning) return;
  wake();
  pump.role.beforeOtherWork();
  DONE.then(stepAfterMicrotasks);
}

function wake(): void {
  pump.isRunning = true;
  pump.keepAlive?.unref();
  pump.role.coalescing?.end();
  endIdle();
  beginSlice();
}

function endIdle(): void {
  stopIdling();
  noteWoken();
  pump.role.resume(false);
}

function stopIdling(): void {
  for (let bell = bellOf(self); bell < Bell.Awake; bell = bellOf(self)) {
    // The thread has been stopped and reaped.
    if (bell === Bell.Absent) freeze();
    moveBell(bell, Bell.Awake);
  }
}

/** One section takes the record and handles it, so that a stop cannot come between. */
function handleNextRecord(): ReturnType<RecordHandler> {
  enter();
  try {
    return handleRecord(nextRecord(self));
  } finally {
    leave();
  }
}

/** Lets the code that the present record wakes run before the next is handled. */
export function endStep(): void {
  pump.isStepEnded = true;
}

/** Handles what has arrived, and returns whether anything had. The bell says awake. */
function drainInbox(): boolean {
  if (!takeRecords()) return false;
  let any = false;
  for (
    let record = peekRecord(self), isReady = isAnyReady();
    record !== 0;
    record = peekRecord(self)
  ) {
    const isLane = kindOf(record) === Kind.Lane;
    // Serving a lane takes a job, which would then wait for the code that is ready to run already.
    if (isLane && isReady) break;
    if (!any) pump.role.beforeOtherWork();
    any = pump.hasHandled = true;
    handleNextRecord()?.();
    if (pump.isStepEnded) {
      pump.isStepEnded = false;
      break;
    }
    if (isLane) takeRecords();
    else isReady = true;
  }
  const signals = takeSignals();
  if (signals === 0) return any;
  for (const [bit, handle] of signalHandlers) if ((signals & bit) !== 0) handle();
  return true;
}

/** Handles all that has arrived, now. */
export function catchUp(): void {
  kick();
  emptyInbox();
}

/** The same, for a thread that is blocked outside the pump. */
export function emptyInbox(): void {
  stopIdling();
  while (drainInbox());
}

/** A tick that is queued from a microtask runs when there are no microtasks left. */
function stepAfterMicrotasks(): void {
  nextTick(step);
}

function step(): void {
  if (isOverBudget()) setImmediate(stepInNewSlice);
  else run(false);
}

/** The inbox goes first however long the waking took, as `postIf` promises. */
function stepOnWaking(): void {
  run(false);
}

function stepInNewSlice(): void {
  pump.role.resume(true);
  beginSlice();
  run(true);
}

function resumeWoken(): boolean {
  const hasDrained = drainInbox();
  return resumeNext() || hasDrained;
}

function run(firstInSlice: boolean): void {
  recoverFromOverflow();
  count(Counter.Steps);
  if (ASSERTS)
    invariant(
      depth === 0 && pump.isRunning,
      "a step begins awake, and outside any critical section",
    );
  // New goroutines go first once in a slice, or a busy inbox would keep them from ever starting.
  let worked = firstInSlice && pump.role.work(true);
  if (firstInSlice && resumeWoken()) worked = true;
  while (!worked) {
    worked = resumeWoken() || pump.role.work(false);
    if (worked) break;
    if (isTurnAwaited()) {
      setImmediate(stepInNewSlice);
      return;
    }
    if (!goIdle()) return;
  }
  DONE.then(stepAfterMicrotasks);
}

/** Returns true if there may be work again, and false if the thread has gone to sleep. */
function goIdle(): boolean {
  const coalescing = pump.hasHandled ? pump.role.coalescing : undefined;
  pump.hasHandled = false;
  if (coalescing?.isWanted() && listen(Bell.Awake)) {
    pump.isRunning = false;
    coalescing.begin(resume);
    return false;
  }
  if (!moveBell(Bell.Awake, Bell.Spinning)) return true;
  if (
    pump.role.idle() &&
    pump.role.waitBriefly() &&
    fallAsleep() &&
    pump.role.maySleep() &&
    listen(Bell.Asleep)
  ) {
    pump.isRunning = false;
    noteIdle();
    if (ASSERTS)
      invariant(!isAnyReady() && peekRecord(self) === 0, "a thread sleeps with nothing in hand");
    unpin();
    setKeepAlive(pump.role.sleep());
    return false;
  }
  endIdle();
  return true;
}

function fallAsleep(): boolean {
  const bell = bellOf(self);
  return bell > Bell.Asleep && bell < Bell.Awake && moveBell(bell, Bell.Asleep);
}

function listen(bell: Bell): boolean {
  pump.isListening ||= waitAsync(bellAt(self), bell)?.then(onNotify) !== undefined;
  return pump.isListening;
}

function onNotify(): void {
  pump.isListening = false;
  resume();
}

function resume(): void {
  if (pump.isRunning) return;
  wake();
  nextTick(stepOnWaking);
}

/** For use in `beforeExit`, where only a handle revives the event loop. */
export function reviveLoop(): void {
  setImmediate(pump.isRunning ? ignore : stepOnWaking);
  if (!pump.isRunning) wake();
}
