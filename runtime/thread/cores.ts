// How many cores the process has, and how many of its threads are using one.

import { add, words } from "../memory/atomics";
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

export function awakeCount(): number {
  return words[Cores.Awake];
}

export function adjustAwakeCount(change: number): void {
  add(Cores.Awake, change);
}
