// Times that fit a word of the heap. They wrap round, so only `millisecondsSince` may compare them.

import { now } from "./clock";

/** The time in a word, which is never 0 or 1. */
export function stamp(): number {
  const time = now() | 0;
  return time >>> 1 === 0 ? 2 : time;
}

/** Another thread may have taken its stamp this much later than this one has read the clock. */
const MOST_AHEAD_MS = 2000;

/** A stamp may be months old. It then looks recent only for a moment in every 49 days, and never lies far ahead. */
export function millisecondsSince(earlier: number): number {
  return ((stamp() - earlier + MOST_AHEAD_MS) >>> 0) - MOST_AHEAD_MS;
}
