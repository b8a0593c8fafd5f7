// Tells when nothing can ever run again. A pool thread is quiet when its event loop is empty and it
// sleeps on its doorbell. Only another thread can wake it, so once all are quiet together, they stay
// so until the main thread acts.
//
// The threads are read one by one, and one that was seen quiet may be woken by another that is seen
// quiet later. That other one went quiet during the scan, which the epoch reveals.

import { add, load, store } from "../memory/atomics";
import { recoverFromOverflow } from "../memory/lock";
import { Region, Section } from "../memory/map";
import { allThreads, Life, lifeOf, MAIN, self } from "../memory/thread";
import { Bell, bellOf, moveBell, ring } from "./inbox";
import { hasOwnOpenEnds } from "./open-ends";

const EPOCH = Region.Quiet;
/** For each thread, as of when it went quiet. */
const HAS_OPEN_ENDS = Section.Quiet;

function isQuiet(thread: number): boolean {
  const life = lifeOf(thread);
  if (life === Life.Running) return thread === MAIN || bellOf(thread) === Bell.Quiet;
  return life !== Life.Wanted && life !== Life.Booting;
}

export function isPoolQuiet(): boolean {
  const epoch = load(EPOCH);
  return allThreads().every(isQuiet) && load(EPOCH) === epoch;
}

/** Moves this thread's bell to Quiet. Returns false if something arrived first. */
export function goQuiet(from: Bell): boolean {
  recoverFromOverflow();
  store(self + HAS_OPEN_ENDS, hasOwnOpenEnds() ? 1 : 0);
  add(EPOCH, 1);
  if (!moveBell(from, Bell.Quiet)) return false;
  if (allThreads().every(isQuiet)) ring(MAIN);
  return true;
}

/** For the main thread, when the pool is quiet. */
export function hasOpenEnds(): boolean {
  const isOpen = (thread: number): boolean =>
    thread !== MAIN && lifeOf(thread) === Life.Running && load(thread + HAS_OPEN_ENDS) === 1;
  return allThreads().some(isOpen) || hasOwnOpenEnds();
}
