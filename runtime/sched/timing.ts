// An M times a function's first few goroutines, and all of one that has been holding its thread.

import { Limit } from "../memory/map";
import { self } from "../memory/roster";
import { readClockSoon } from "../thread/budget";
import { bucketOf, HOLD_MS, hasHeld, noteBrief, noteDuration, noteHeld } from "./functions";
import { labelOf } from "./goroutine";
import { setTimedSince, timedSince } from "./holding";
import { millisecondsSince, stamp } from "./supervision";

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
