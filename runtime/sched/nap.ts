// When the Ms use every core, each wake-up of the main thread takes a core from one of them. If
// results are coming quickly, it naps instead: its bell says Awake, so nobody notifies it, and it
// collects what has arrived a millisecond later, or as soon as an M runs out of work.

import { exchange, load, notify, store } from "../memory/atomics";
import { Region } from "../memory/map";
import { MAIN } from "../memory/thread";
import { clearTimeout, now, setTimeout } from "./clock";
import { adjustAwakeCount, awakeCount, bellAt } from "./inbox";
import { coreCount } from "./procs";

const IS_NAPPING = Region.Nap;
const NAP_MS = 1;
/** Wake-ups further apart than this cost too little to matter. */
const FREQUENT_MS = 2.5;

let timer: NodeJS.Timeout | undefined;
let lastAsked = 0;

/** For the main thread, when it has handled something and has no more to do. */
export function wantsNap(): boolean {
  if (awakeCount() <= coreCount()) return false;
  const before = lastAsked;
  lastAsked = now();
  return lastAsked - before < FREQUENT_MS;
}

export function beginNap(wake: () => void): void {
  store(IS_NAPPING, 1);
  adjustAwakeCount(-1);
  timer = setTimeout(wake, NAP_MS);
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
