// An M times a function's first few goroutines, and all of one that has been holding its thread.

import { peekRacy, store } from "../memory/atomics";
import { Limit, Section } from "../memory/map";
import { self } from "../memory/roster";
import { readClockSoon } from "../thread/budget";
import { millisecondsSince, stamp } from "../thread/stamps";
import { bucketOf, HOLD_MS, hasHeld, noteBrief, noteDuration, noteHeld } from "./function-habits";
import { labelOf } from "./goroutine";

/** When the M started the goroutine that it is timing, or 0. A hint, which is read racily. */
const TIMED_SINCE = Section.Timing;
const FIRST_FEW = 4;

const timings = new Uint8Array(Limit.Buckets);

/** Returns the function's label if it is to be timed, and else 0. */
export function beginTiming(g: number): number {
  const label = labelOf(g);
  if (timings[bucketOf(label)] < FIRST_FEW) timings[bucketOf(label)]++;
  else if (!hasHeld(label)) return 0;
  setTimedSince(self, stamp());
  return label;
}

/** At the goroutine's end, or its first await. */
export function endTiming(label: number, hasEnded: boolean): void {
  if (label === 0) return;
  const milliseconds = millisecondsSince(timedSince(self));
  if (milliseconds >= HOLD_MS) noteHeld(label, hasEnded);
  else noteBrief(label);
  if (hasEnded) noteDuration(label, milliseconds);
  setTimedSince(self, 0);
  readClockSoon();
}

export function setTimedSince(thread: number, time: number): void {
  store(thread + TIMED_SINCE, time);
}

export function timedSince(thread: number): number {
  return peekRacy(thread + TIMED_SINCE);
}
