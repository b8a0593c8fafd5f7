// A poll is a look at shared state that never waits: tryRecv, ctx.err(), an atomic's load, a shared field.
// Now and then one is shown to features/polling/watch.ts, which tells whether the code is waiting on it.

import { now } from "./clock";
import { threadHooks } from "./hooks";

const LONGEST_STRIDE = 4096;
const SOON_MS = 1;

/** How many polls there are to a check, and how many are left before the next. */
const checks = { stride: 1, left: 1, lastAt: 0 };

function checkNow(answer: unknown): void {
  const time = now();
  checks.stride =
    time - checks.lastAt < SOON_MS
      ? Math.min(checks.stride * 2, LONGEST_STRIDE)
      : (checks.stride + 1) >> 1;
  checks.lastAt = time;
  // An even stride would always meet the same one of a loop's several polls. As a double, `left` would slow each.
  checks.left = checks.stride + (((time * 1000) % 3) | 0);
  threadHooks.polled?.(time, answer);
}

/** Returns `answer`, which is what the poll gives. */
export function polled<T>(answer: T): T {
  if (--checks.left <= 0) checkNow(answer);
  return answer;
}
