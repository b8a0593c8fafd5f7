// What would hold a simulation's one thread for ever.

import { depth } from "../../runtime/memory/critical";
import { userStack } from "../../runtime/scripts/stacks";
import { now } from "../../runtime/thread/clock";
import { Hold } from "../../runtime/thread/hold";
import { notSimulated, ownSimulation } from "../../runtime/thread/simulation";
import { replaceMethod } from "./outside";

/** How long one turn may go on polling, in real time. */
const LONGEST_POLLING_MS = 3000;

/** Gives what to call at each poll. `progress` changes with each turn. */
export function pollCounter(progress: () => number): () => void {
  const turn = new Hold();
  let since = 0;
  return () => {
    if (ownSimulation() === undefined || depth !== 0) return;
    if (!turn.lasts(progress())) since = now();
    if (now() - since < LONGEST_POLLING_MS) return;
    throw notSimulated(
      `A loop that polls for seconds, ${userStack()[0]},`,
      "Nothing else runs meanwhile, and the clock stands still. Await gosched() or sleep() in the loop.",
    );
  };
}

/** Returns the function that undoes it. */
export function refuseEndlessWaits(): () => void {
  const real = Atomics.wait as (...args: unknown[]) => string;
  const wait = (words: unknown, index: unknown, value: unknown, timeout?: number): string => {
    if (ownSimulation() === undefined || Number.isFinite(timeout) || depth !== 0)
      return real(words, index, value, timeout);
    if (real(words, index, value, 0) === "not-equal") return "not-equal";
    throw notSimulated("Atomics.wait() with no timeout", "Wait on a channel or a Cond.");
  };
  return replaceMethod(Atomics, "wait", wait);
}
