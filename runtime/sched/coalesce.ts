// When the Ms use every core, each wake-up of the main thread takes a core from one of them. So if
// results are coming quickly, it coalesces its wake-ups: its bell says Awake, so nobody notifies it,
// and it collects what has arrived a few milliseconds later, or as soon as an M runs out of work.

import { exchange, load, notify, store } from "../memory/atomics";
import { Region } from "../memory/map";
import { MAIN } from "../memory/roster";
import { clearTimeout, now, setTimeout } from "../thread/clock";
import { adjustAwakeCount, awakeCount, coreCount } from "../thread/cores";
import { bellAt } from "../thread/inbox";
import { HAS_FINE_TIMERS } from "../thread/platform";
import type { Coalescing } from "../thread/pump";
import { hasStealableWork } from "./idle";

const IS_COALESCING = Region.Coalescing;
/** Each delay in a row is a millisecond longer, up to this. Without coalescing: tasks of 50 µs take 1.2x. */
const LONGEST_DELAY_MS = 4;
/** Wake-ups further apart than this cost too little to matter, and so do a few close ones. */
const FREQUENT_MS = 2.5;
const FREQUENT_RUN = 3;

const wakeUps = {
  /** Set while they are being put off. */
  timer: undefined as NodeJS.Timeout | undefined,
  lastAt: 0,
  /** How many frequent ones there have been in a row. */
  run: 0,
};

function delay(): number {
  return Math.max(0, Math.min(LONGEST_DELAY_MS, wakeUps.run - FREQUENT_RUN + 1));
}

export const coalescing: Coalescing = {
  isWanted(): boolean {
    if (!HAS_FINE_TIMERS || awakeCount() <= coreCount()) return false;
    const before = wakeUps.lastAt;
    wakeUps.lastAt = now();
    wakeUps.run = wakeUps.lastAt - before < delay() + FREQUENT_MS ? wakeUps.run + 1 : 0;
    return wakeUps.run >= FREQUENT_RUN;
  },

  begin(wake: () => void): void {
    store(IS_COALESCING, 1);
    adjustAwakeCount(-1);
    // Without a backlog, the Ms may be waiting for what this thread does with the results.
    wakeUps.timer = setTimeout(wake, hasStealableWork() ? delay() : 1);
  },

  end(): void {
    if (wakeUps.timer === undefined) return;
    clearTimeout(wakeUps.timer);
    wakeUps.timer = undefined;
    store(IS_COALESCING, 0);
    adjustAwakeCount(1);
  },
};

/** For an M that has run out of work. Returns whether the main thread was coalescing. */
export function wakeMainEarly(): boolean {
  if (load(IS_COALESCING) === 0 || exchange(IS_COALESCING, 0) === 0) return false;
  notify(bellAt(MAIN), Number.POSITIVE_INFINITY);
  return true;
}
