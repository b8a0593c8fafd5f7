// A poll is a look at shared state that never waits: tryRecv, ctx.err(), an atomic's load, a shared field.
// Now and then one is shown to features/polling/watch.ts, which tells whether the code is waiting on it.

import { now } from "./clock";
import { threadHooks } from "./hooks";

const LONGEST_STRIDE = 4096;
const SOON_MS = 1;

let stride = 1;
let left = 1;
let lastCheck = 0;

function checkNow(answer: unknown): void {
  const time = now();
  stride = time - lastCheck < SOON_MS ? Math.min(stride * 2, LONGEST_STRIDE) : (stride + 1) >> 1;
  lastCheck = time;
  // An even stride would always meet the same one of a loop's several polls. As a double, `left` would slow each.
  left = stride + (((time * 1000) % 3) | 0);
  threadHooks.polled?.(time, answer);
}

/** Returns `answer`, which is what the poll gives. */
export function polled<T>(answer: T): T {
  if (--left <= 0) checkNow(answer);
  return answer;
}
