// When to spin. A sleep and its wake-up cost as much as thirty round trips between spinning threads,
// but a thread that spins without a core to itself takes the time of the one that it waits for.

import { load, SPINNING_WORKS } from "../memory/atomics";
import { isDedicated, self } from "../memory/thread";
import { hasLeftWork } from "./idle";
import { awakeCount, Bell, bellAt } from "./inbox";
import { coreCount } from "./procs";

/** In rounds of 32 loads, about a quarter of a microsecond each. The most outlasts a wake-up. */
const MOST_ROUNDS = 400;
const FEWEST_ROUNDS = 12;
/** Two threads that both spin briefly would never meet, so every so often one spins its longest. */
const PROBE_EVERY = 16;

/** Work that no M has taken after this many rounds is better served by giving up the core. */
const PATIENCE = 32;

let rounds = MOST_ROUNDS;
let failures = 0;

/** Whether another thread is at work, and each has a core. */
export function maySpin(): boolean {
  const awake = awakeCount();
  return SPINNING_WORKS && awake > 1 && awake <= coreCount() && !isDedicated(self);
}

/** Spins while this thread's bell says Spinning. Returns whether it changed. */
export function spinOnBell(): boolean {
  const bell = bellAt(self);
  const limit = failures % PROBE_EVERY === PROBE_EVERY - 1 ? MOST_ROUNDS : rounds;
  for (let round = 0; round < limit; round++) {
    if (!maySpin() || (round % PATIENCE === PATIENCE - 1 && hasLeftWork())) return false;
    for (let index = 0; index < 32; index++) {
      if (load(bell) !== Bell.Spinning) {
        rounds = Math.min(MOST_ROUNDS, limit * 2);
        return true;
      }
    }
  }
  failures++;
  rounds = Math.max(FEWEST_ROUNDS, rounds >> 1);
  return false;
}
