// What would hold a simulation's one thread for ever.

import { addHooks } from "../../runtime/hooks";
import { depth } from "../../runtime/memory/critical";
import { userStack } from "../../runtime/scripts/stacks";
import { Hold } from "../../runtime/thread/hold";
import { threadHooks } from "../../runtime/thread/hooks";
import { notSimulated, ownSimulation } from "../../runtime/thread/simulation";
import { Stretch } from "../polling/stretch";
import { waitingLoop } from "../polling/waiting-loop";

/** Reading a loop's code takes milliseconds, and one that counts may repeat an answer for a while. */
const STUCK_MS = 100;
/** For a loop that has other ways out. */
const DOUBTFUL_MS = 2000;

function refusePolling(progress: () => number): () => void {
  const hold = new Hold();
  let stretch = new Stretch(0);
  const polled = (time: number, answer: unknown): void => {
    if (ownSimulation() === undefined) return;
    if (!hold.lasts(progress())) stretch = new Stretch(time);
    const loop = depth === 0 && time - stretch.since >= STUCK_MS ? waitingLoop(answer) : undefined;
    if (loop === undefined) return;
    if (stretch.isNews(loop, answer)) stretch.stuckSince = time;
    if (time - stretch.stuckSince < (loop.mayEnd ? DOUBTFUL_MS : STUCK_MS)) return;
    throw notSimulated(
      `A loop that waits by polling, ${userStack()[0]},`,
      "Nothing else runs meanwhile, and the clock stands still. Await gosched() or sleep() in the loop.",
    );
  };
  return addHooks(threadHooks, { polled });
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
