// Fairness on one thread. Operations that do not wait are counted, and once a thread has used
// its slice they complete only after the event loop has had a turn.

import { now, setImmediate } from "./clock";
import { threadHooks } from "./hooks";
import { ownSimulation } from "./simulation";

/** Long beside a turn of the event loop, which takes microseconds; short beside a timer's grain. */
const SLICE_MS = 1;
/** Reading the clock costs an operation's time, so quick ones share a reading. Without it: tiny tasks take 1.3x. */
const LONGEST_STRIDE = 32;
const QUICK_STRIDE_MS = 0.02;

/**
 * A sample costs tens of microseconds, so they grow rarer as more is known.
 * Without the weights that they give: stages of unequal cost take 1.6x.
 */
const RAREST_SAMPLE_MS = 50;
const SAMPLE_BACK_OFF = 1.01;

/** How long the last slice that was used up went on for. */
export let usedSliceMs = 0;
let sampleMs = 2;
let unsampled = 0;
let sliceEnd = 0;
export let lastReading = 0;
let stride = 1;
let left = 0;
let turn: Promise<void> | undefined;

export function beginSlice(): void {
  lastReading = now();
  sliceEnd = lastReading + SLICE_MS;
  stride = left = 1;
}

/** Counts one operation. Returns true once the slice is used up, and until the next begins. */
export function isOverBudget(): boolean {
  return --left <= 0 && readClock();
}

/** Whether this thread's latest operations have followed each other within microseconds. */
export function isQuick(): boolean {
  return stride >= 4;
}

function readClock(): boolean {
  // In a simulation, another goroutine may go on after any operation.
  if (ownSimulation() !== undefined) return true;
  const time = now();
  const elapsed = time - lastReading;
  lastReading = time;
  unsampled += elapsed;
  if (unsampled >= sampleMs) takeSample();
  if (time >= sliceEnd) {
    usedSliceMs = time - sliceEnd + SLICE_MS;
    return true;
  }
  stride =
    elapsed < QUICK_STRIDE_MS && threadHooks.simulation === undefined
      ? Math.min(stride * 2, LONGEST_STRIDE)
      : 1;
  left = stride;
  return false;
}

/** For a thread that has been blocked until `time`, which is no goroutine's doing. */
export function skipIdleTime(time: number): void {
  lastReading = time;
}

/** After something that may have been slow. */
export function readClockSoon(): void {
  stride = left = 1;
}

function takeSample(): void {
  const milliseconds = unsampled;
  unsampled = 0;
  sampleMs = Math.min(RAREST_SAMPLE_MS, sampleMs * SAMPLE_BACK_OFF);
  threadHooks.sample?.(Math.round(milliseconds));
}

/** Settles after the event loop's next turn, with a new slice. */
export function nextTurn(): Promise<void> {
  const own = ownSimulation();
  if (own !== undefined) return own.turn();
  turn ??= new Promise((resolve) => {
    setImmediate(() => {
      turn = undefined;
      beginSlice();
      resolve();
    });
  });
  return turn;
}

/** Whether goroutines are ready, and only waiting for that turn. */
export function isTurnAwaited(): boolean {
  return turn !== undefined;
}

const DONE: Promise<void> = Promise.resolve();

/** The promise of an operation that did not have to wait. */
export function completed(): Promise<void> {
  return isOverBudget() ? nextTurn() : DONE;
}

export function completedWith<T>(value: T): Promise<Awaited<T>> {
  return isOverBudget() ? afterTurn(value) : Promise.resolve(value);
}

function afterTurn<T>(value: T): Promise<Awaited<T>> {
  return nextTurn().then(() => value as Awaited<T>);
}

/** A loop that catches an error and tries again must give up its turn like any other. */
export function failed(error: unknown): Promise<never> {
  return isOverBudget() ? nextTurn().then(() => Promise.reject(error)) : Promise.reject(error);
}
