// How many cores the process has, and how many of its threads are using one.

import { add, peekRacy, words } from "../memory/atomics";
import { Region } from "../memory/map";

const enum Cores {
  /** The main thread and the Ms that are running or spinning. */
  Awake = Region.Cores,
  Count,
}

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
