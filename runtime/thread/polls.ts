// A poll is a look at shared state that never waits: tryRecv, ctx.err(), an atomic's load, a shared field.
// Now and then one is shown to sched/polling.ts, which tells whether the code is waiting on it.

import { now } from "./clock";

const LONGEST_STRIDE = 4096;
const SOON_MS = 1;

let stride = 1;
let left = 1;
let lastCheck = 0;
let check = (_time: number, _answer: unknown): void => {};

/** `look` is called every millisecond or so while this thread polls. Returns the one before. */
export function whilePolling(look: typeof check): typeof check {
  const before = check;
  check = look;
  return before;
}

function checkNow(answer: unknown): void {
  const time = now();
  stride = time - lastCheck < SOON_MS ? Math.min(stride * 2, LONGEST_STRIDE) : (stride + 1) >> 1;
  lastCheck = time;
  // An even stride would always meet the same one of a loop's several polls. As a double, `left` would slow each.
  left = stride + (((time * 1000) % 3) | 0);
  check(time, answer);
}

/** Returns `answer`, which is what the poll gives. */
export function polled<T>(answer: T): T {
  if (--left <= 0) checkNow(answer);
  return answer;
}
