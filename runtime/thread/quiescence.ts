// Tells when nothing can ever run again. A pool thread is quiescent when its event loop is empty and it
// sleeps on its doorbell. Only another thread can wake it, so once all are quiescent together, they stay
// so until the main thread acts.
//
// The threads are read one by one, and one that was seen quiescent may be woken by another that is seen
// quiescent later. That other one went quiescent during the scan, which the epoch reveals.

import { add, load, store } from "../memory/atomics";
import { recoverFromOverflow } from "../memory/lock";
import { Region, Section } from "../memory/map";
import { allThreads, Life, lifeOf, MAIN, self } from "../memory/roster";
import { Bell, bellOf, moveBell, ring } from "./inbox";
import { hasOwnWakeSources } from "./wake-sources";

const EPOCH = Region.Quiescent;
/** For each thread, as of when it went quiescent. */
const HAS_WAKE_SOURCES = Section.Quiescent;

function isQuiescent(thread: number): boolean {
  const life = lifeOf(thread);
  if (life === Life.Running) return thread === MAIN || bellOf(thread) === Bell.Quiescent;
  return life !== Life.Wanted && life !== Life.Booting;
}

export function isPoolQuiescent(): boolean {
  const epoch = load(EPOCH);
  return allThreads().every(isQuiescent) && load(EPOCH) === epoch;
}

/** Moves this thread's bell to Quiescent. Returns false if something arrived first. */
export function becomeQuiescent(from: Bell): boolean {
  recoverFromOverflow();
  store(self + HAS_WAKE_SOURCES, hasOwnWakeSources() ? 1 : 0);
  add(EPOCH, 1);
  if (!moveBell(from, Bell.Quiescent)) return false;
  if (allThreads().every(isQuiescent)) ring(MAIN);
  return true;
}

/** Whether a quiescent thread has timers or handles that are not referenced. */
export function mayRunCallbacks(thread: number): boolean {
  return load(thread + HAS_WAKE_SOURCES) === 1 || load(thread + Section.Background) === 1;
}

/** For the main thread, when the pool is quiescent. */
export function hasWakeSources(): boolean {
  const isOpen = (thread: number): boolean =>
    thread !== MAIN && lifeOf(thread) === Life.Running && load(thread + HAS_WAKE_SOURCES) === 1;
  return allThreads().some(isOpen) || hasOwnWakeSources();
}
