// Some things can wake a goroutine though they keep no event loop alive: AbortSignal.timeout, a
// process signal, a context's deadline. While the program waits and one of these is open, there is no
// deadlock. By themselves they do not keep the process alive.

import { constants } from "node:os";
import { load, store } from "../memory/atomics";
import { Section } from "../memory/map";
import { allThreads, Life, lifeOf, MAIN, self } from "../memory/roster";

/** Says whether it can still have an effect. */
export type WakeSource = () => boolean;

/** With the number of times that each was added. */
const ends = new Map<WakeSource, number>();
const ofSignal = new WeakMap<AbortSignal, WakeSource | undefined>();

export const alwaysLive: WakeSource = () => true;

export function countWakeSource(end: WakeSource | undefined, change: 1 | -1): void {
  if (end === undefined) return;
  const count = (ends.get(end) ?? 0) + change;
  if (count > 0) ends.set(end, count);
  else ends.delete(end);
}

export function hasOwnWakeSources(): boolean {
  for (const end of ends.keys()) if (end()) return true;
  return false;
}

let isBackgroundOpen = false;

/** Says whether this thread's modules have something open, which may or may not wake a goroutine. */
export function setBackground(isOpen: boolean): void {
  isBackgroundOpen = isOpen;
  store(self + Section.Background, isOpen ? 1 : 0);
}

export function hasOwnBackground(): boolean {
  return isBackgroundOpen;
}

export function hasBackground(thread: number): boolean {
  return lifeOf(thread) === Life.Running && load(thread + Section.Background) === 1;
}

export function hasAnyBackground(): boolean {
  return allThreads().some(hasBackground);
}

export function handlesProcessSignals(): boolean {
  // Node itself listens for SIGWINCH when the output is a terminal.
  const isSignal = (name: string | symbol): boolean =>
    name in constants.signals && name !== "SIGWINCH";
  return self === MAIN && process.eventNames().some(isSignal);
}

/** Node flags the signals of AbortSignal.timeout and AbortSignal.any with private symbols. */
function isFlagged(signal: AbortSignal): boolean {
  return Object.getOwnPropertySymbols(signal).some((key) => Reflect.get(signal, key) === true);
}

let flagsAreVisible: boolean | undefined;

/** A controller's signal is aborted only by code, which in an idle process a signal must start. */
export function wakeSourceOf(signal: AbortSignal): WakeSource | undefined {
  if (!ofSignal.has(signal)) {
    flagsAreVisible ??= isFlagged(AbortSignal.timeout(0));
    const mayFire = isFlagged(signal) || !flagsAreVisible;
    ofSignal.set(signal, mayFire ? alwaysLive : self === MAIN ? handlesProcessSignals : undefined);
  }
  return ofSignal.get(signal);
}

/** For a context's signal, whose causes gort knows. */
export function markOwnSignal(signal: AbortSignal): void {
  ofSignal.set(signal, undefined);
}
