// What would hold a simulation's one thread for ever.

import { depth } from "../memory/critical";
import { Hold } from "../sched/polling";
import { userStack } from "../ship/stacks";
import { waitingLoop } from "../ship/waiting-loop";
import { notSimulated, ownSimulation } from "../thread/inline-hooks";
import { whilePolling } from "../thread/polls";

/** Reading a loop's code takes milliseconds, and one that counts may repeat an answer for a while. */
const STUCK_MS = 100;
/** For a loop that has other ways out. */
const DOUBTFUL_MS = 2000;

function refusePolling(progress: () => number): () => void {
  let hold = new Hold(-1, 0);
  const before = whilePolling((time, answer) => {
    if (ownSimulation() === undefined) return before(time, answer);
    if (hold.progress !== progress()) hold = new Hold(progress(), time);
    const loop = depth === 0 && time - hold.since >= STUCK_MS ? waitingLoop(answer) : undefined;
    if (loop === undefined) return;
    if (hold.isNews(loop, answer)) hold.stuckSince = time;
    if (time - hold.stuckSince < (loop.mayEnd ? DOUBTFUL_MS : STUCK_MS)) return;
    throw notSimulated(
      `A loop that waits by polling, ${userStack()[0]},`,
      "Nothing else runs meanwhile, and the clock stands still. Await gosched() or sleep() in the loop.",
    );
  });
  return () => void whilePolling(before);
}

function refuseEndlessWaits(): () => void {
  const real = Atomics.wait as (...args: unknown[]) => string;
  const wait = (words: unknown, index: unknown, value: unknown, timeout?: number): string => {
    if (ownSimulation() === undefined || Number.isFinite(timeout) || depth !== 0)
      return real(words, index, value, timeout);
    if (real(words, index, value, 0) === "not-equal") return "not-equal";
    throw notSimulated("Atomics.wait() with no timeout", "Wait on a channel or a Cond.");
  };
  Reflect.set(Atomics, "wait", wait);
  return () => void Reflect.set(Atomics, "wait", real);
}

/** Returns the functions that undo it. */
export function refuseBlocking(progress: () => number): (() => void)[] {
  return [refusePolling(progress), refuseEndlessWaits()];
}
