// Times that fit a word of the heap.

import { now } from "./clock";

/** The time in a word, which is never 0 or 1. */
export function stamp(): number {
  const time = now() | 0;
  return time >>> 1 === 0 ? 2 : time;
}

export function millisecondsSince(earlier: number): number {
  return (stamp() - earlier) | 0;
}
