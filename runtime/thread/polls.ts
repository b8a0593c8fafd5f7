// A poll is a look at shared state that never waits: tryRecv, ctx.err(), an atomic's load, a shared field.
// Counting them tells a loop that is waiting for another goroutine from one that only looks like it.

import { now } from "./clock";

const MOST_BETWEEN_CHECKS = 4095;
const SOON_MS = 1;

export let pollCount = 0;
let mask = 0;
let lastCheck = 0;
let check = (_time: number): void => {};

/** `look` is called every millisecond or so while this thread polls. */
export function whilePolling(look: (time: number) => void): void {
  check = look;
}

function checkNow(): void {
  const time = now();
  mask = time - lastCheck < SOON_MS ? Math.min(mask * 2 + 1, MOST_BETWEEN_CHECKS) : mask >> 1;
  lastCheck = time;
  check(time);
}

export function notePoll(): void {
  pollCount = (pollCount + 1) & 0x3fffffff;
  if ((pollCount & mask) === 0) checkNow();
}
