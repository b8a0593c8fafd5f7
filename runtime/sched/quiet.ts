// Tells when nothing can ever run again. A pool thread is quiet when its event loop is empty and it
// sleeps on its doorbell. Only another thread can wake it, so once all are quiet together, they stay
// so until the main thread acts.
//
// The threads are read one by one, and one that was seen quiet may be woken by another that is seen
// quiet later. That other one went quiet during the scan, which the epoch reveals.

import { add, load, store, words } from "../memory/atomics";
import { Region, Section } from "../memory/map";
import { allThreads, Life, lifeOf, MAIN, self } from "../memory/thread";
import { Bell, bellOf, moveBell, ring } from "./inbox";

const EPOCH = Region.Quiet;
/** For each thread: how many of its waits could be ended by something that gort cannot see. */
const OPEN_ENDS = Section.Quiet;

function isQuiet(thread: number): boolean {
  const life = lifeOf(thread);
  if (life === Life.Running) return thread === MAIN || bellOf(thread) === Bell.Quiet;
  return life !== Life.Wanted && life !== Life.Booting;
}

export function isPoolQuiet(): boolean {
  const epoch = load(EPOCH);
  return allThreads().every(isQuiet) && load(EPOCH) === epoch;
}

/** Moves this thread's bell to Quiet or Absent. Returns false if something arrived first. */
export function goQuiet(from: Bell, to: Bell, settle?: () => void): boolean {
  add(EPOCH, 1);
  if (!moveBell(from, to)) return false;
  settle?.();
  if (allThreads().every(isQuiet)) ring(MAIN);
  return true;
}

/**
 * An AbortSignal or a process signal can fire though no event loop is kept alive for it. While a
 * wait depends on one, there is no deadlock; but it does not keep the process alive by itself.
 */
export function countOpenEnds(change: number): void {
  store(self + OPEN_ENDS, words[self + OPEN_ENDS] + change);
}

export function hasOpenEnds(): boolean {
  return allThreads().some((thread) => load(thread + OPEN_ENDS) > 0);
}

export function clearOpenEnds(thread: number): void {
  store(thread + OPEN_ENDS, 0);
}
