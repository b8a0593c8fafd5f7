// When the Ms use every core, each wake-up of the main thread takes a core from one of them. If
// results are coming quickly, it naps instead: its bell says Awake, so nobody notifies it, and it
// collects what has arrived a few milliseconds later, or as soon as an M runs out of work.

import { exchange, load, notify, store } from "../memory/atomics";
import { Region } from "../memory/map";
import { MAIN } from "../memory/roster";
import { clearTimeout, now, setTimeout } from "../thread/clock";
import { adjustAwakeCount, awakeCount, bellAt } from "../thread/inbox";
import { hasStealableWork } from "./idle";
import { coreCount } from "./procs";

const IS_NAPPING = Region.Coalescing;
/** Each nap in a row is a millisecond longer, up to this. */
const LONGEST_NAP_MS = 4;
/** Wake-ups further apart than this cost too little to matter, and so do a few close ones. */
const FREQUENT_MS = 2.5;
const FREQUENT_RUN = 3;

let timer: NodeJS.Timeout | undefined;
let lastAsked = 0;
let run = 0;

function napLength(): number {
  return Math.max(0, Math.min(LONGEST_NAP_MS, run - FREQUENT_RUN + 1));
}

/** For the main thread, when it has handled something and has no more to do. */
export function wantsNap(): boolean {
  if (awakeCount() <= coreCount()) return false;
  const before = lastAsked;
  lastAsked = now();
  run = lastAsked - before < napLength() + FREQUENT_MS ? run + 1 : 0;
  return run >= FREQUENT_RUN;
}

export function beginNap(wake: () => void): void {
  store(IS_NAPPING, 1);
  adjustAwakeCount(-1);
  // Without a backlog, the Ms may be waiting for what this thread does with the results.
  timer = setTimeout(wake, hasStealableWork() ? napLength() : 1);
}

export function endNap(): void {
  if (timer === undefined) return;
  clearTimeout(timer);
  timer = undefined;
  store(IS_NAPPING, 0);
  adjustAwakeCount(1);
}

/** For an M that has run out of work. Returns whether the main thread was napping. */
export function rouseMain(): boolean {
  if (load(IS_NAPPING) === 0 || exchange(IS_NAPPING, 0) === 0) return false;
  notify(bellAt(MAIN), Number.POSITIVE_INFINITY);
  return true;
}
