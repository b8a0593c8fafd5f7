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

const slice = {
  end: 0,
  /** How long the last one that was used up went on for. */
  usedMs: 0,
  /** Set while something waits for the next. */
  turn: undefined as Promise<void> | undefined,
};
/** The clock's last reading, how many operations share it, and how many of those are left. */
const reading = { time: 0, stride: 1, left: 0 };
const samples = { everyMs: 2, unsampledMs: 0 };

export function usedSliceMs(): number {
  return slice.usedMs;
}

/** The time, give or take a few quick operations. */
export function lastReading(): number {
  return reading.time;
}

export function beginSlice(): void {
  reading.time = now();
  slice.end = reading.time + SLICE_MS;
  reading.stride = reading.left = 1;
}

/** Counts one operation. Returns true once the slice is used up, and until the next begins. */
export function isOverBudget(): boolean {
  return --reading.left <= 0 && readClock();
}

/** Whether this thread's latest operations have followed each other within microseconds. */
export function isQuick(): boolean {
  return reading.stride >= 4;
}

function readClock(): boolean {
  // In a simulation, another goroutine may go on after any operation.
  if (ownSimulation() !== undefined) return true;
  const time = now();
  const elapsed = time - reading.time;
  reading.time = time;
  samples.unsampledMs += elapsed;
  if (samples.unsampledMs >= samples.everyMs) takeSample();
  if (time >= slice.end) {
    slice.usedMs = time - slice.end + SLICE_MS;
    return true;
  }
  reading.stride =
    elapsed < QUICK_STRIDE_MS && threadHooks.simulation === undefined
      ? Math.min(reading.stride * 2, LONGEST_STRIDE)
      : 1;
  reading.left = reading.stride;
  return false;
}

/** For a thread that has been blocked until `time`, which is no goroutine's doing. */
export function skipIdleTime(time: number): void {
  reading.time = time;
}

/** After something that may have been slow. */
export function readClockSoon(): void {
  reading.stride = reading.left = 1;
}

function takeSample(): void {
  const milliseconds = samples.unsampledMs;
  samples.unsampledMs = 0;
  samples.everyMs = Math.min(RAREST_SAMPLE_MS, samples.everyMs * SAMPLE_BACK_OFF);
  threadHooks.sample?.(Math.round(milliseconds));
}

/** Settles after the event loop's next turn, with a new slice. */
export function nextTurn(): Promise<void> {
  const own = ownSimulation();
  if (own !== undefined) return own.turn();
  slice.turn ??= new Promise((resolve) => {
    setImmediate(() => {
      slice.turn = undefined;
      beginSlice();
      resolve();
    });
  });
  return slice.turn;
}

/** Whether goroutines are ready, and only waiting for that turn. */
export function isTurnAwaited(): boolean {
  return slice.turn !== undefined;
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
