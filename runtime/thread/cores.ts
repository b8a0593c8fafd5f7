// How many cores the process has, and how many of its threads are using one.

import { add, peekRacy, words } from "../memory/atomics";
import { Region } from "../memory/map";

const enum Cores {
  /** The main thread and the Ms that are running or spinning. */
  Awake = Region.Cores,
  Count,
}

/** On Windows a wait of a millisecond takes sixteen, so there nothing is left for a thread to find after one. */
export function hasFineTimers(platform: string): boolean {
  return platform !== "win32";
}

export const HAS_FINE_TIMERS: boolean = hasFineTimers(process.platform);

export function coreCount(): number {
  return words[Cores.Count];
}

/** Before any other thread starts. */
export function setCoreCount(cores: number): void {
  words[Cores.Count] = cores;
}

/** A hint: it chooses between ways of waiting, of which each is correct. */
export function awakeCount(): number {
  return peekRacy(Cores.Awake);
}

export function adjustAwakeCount(change: number): void {
  add(Cores.Awake, change);
}
