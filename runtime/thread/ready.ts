// Fairness by time. Woken goroutines normally all go on in the same step, which shares the thread by turns.
// Where turns are long, they go on one at a time instead, and as with Go's runnext, one that is woken by the
// last goes next until their slice is used up. So a chain of short turns gets as long as one long turn.
// Without it: beside turns of 3 ms, a pair whose turns take 3 µs gets a thousandth of the thread, and not a third.

import { now } from "./clock";
import type { Resolve } from "./promises";

interface Ready {
  readonly resolve: Resolve;
  readonly result: unknown;
  /** What it waited on. Waits on the same thing end in order. */
  readonly subject: unknown;
}

const SLICE_MS = 1;
/** A chain gets as much more as the one before it overran, up to this. */
const MOST_OWED_MS = 200;
/** A step for each of a crowd would cost more than it is worth. */
const MOST_READY = 64;
/** Turns are long in a slice that woke fewer than this many a millisecond. */
const FEW_WAKES = 50;
/** The care lasts this many times as long as the long turns did. */
const CARE_FACTOR = 4;

const ready: Ready[] = [];
const chain = {
  /** Those that are ready from this index on were woken since the last one went on. */
  firstFresh: 0,
  end: 0,
};
/** For how much longer they go on one at a time, and the wakes in this slice, which decide that. */
const care = { ms: 0, wakes: 0 };

/** For an M that has been busy for a whole slice, of this length. */
export function noteBusySlice(milliseconds: number): void {
  const areTurnsLong = care.wakes > 0 && care.wakes < FEW_WAKES * milliseconds;
  care.ms += areTurnsLong ? CARE_FACTOR * milliseconds : -milliseconds;
  care.ms = Math.max(0, Math.min(care.ms, CARE_FACTOR * MOST_OWED_MS));
  care.wakes = 0;
}

export function wakeInTurn(resolve: Resolve, result: unknown, subject: unknown): void {
  care.wakes++;
  if (care.ms === 0 && ready.length === 0) resolve(result);
  else ready.push({ resolve, result, subject });
}

export function isAnyReady(): boolean {
  return ready.length > 0;
}

function nextIndex(): number {
  const time = now();
  const fresh = ready[chain.firstFresh];
  if (fresh !== undefined && time < chain.end)
    return ready.findIndex(({ subject }) => subject === fresh.subject);
  const overrun = chain.firstFresh > 0 ? Math.max(0, time - chain.end) : 0;
  chain.end = time + SLICE_MS + Math.min(overrun, MOST_OWED_MS);
  return 0;
}

/** Returns whether any was ready. */
export function resumeNext(): boolean {
  if (ready.length === 0) return false;
  const next = ready.length > MOST_READY ? ready.splice(0) : ready.splice(nextIndex(), 1);
  chain.firstFresh = ready.length;
  for (const { resolve, result } of next) resolve(result);
  return true;
}
