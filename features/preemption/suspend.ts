// The M's side of preemption. The inspector calls these as an interrupt, in the middle of whatever code the
// thread is running, so they look before they touch anything, and leave nothing of the thread's changed.

import { readlinkSync } from "node:fs";
import { attempt } from "../../runtime/errors";
import { framesAbove } from "../../runtime/frames";
import { depth, isCritical } from "../../runtime/memory/critical";
import { self } from "../../runtime/memory/roster";
import { schedHooks } from "../../runtime/sched/hooks";
import { Turn, takeTurn, turnOf } from "../../runtime/sched/turns";
import { userStack } from "../../runtime/scripts/stacks";
import { now } from "../../runtime/thread/clock";
import { Counter, count } from "../../runtime/thread/counters";
import { Held, heldOf, setSystemId } from "./held";
import { acknowledgeInterrupt, shieldTimedScripts } from "./shield";

export const INTERRUPTS = "gort: interrupts";

/** V8 has one place in the wait list for each thread, which a second Atomics.wait would corrupt. */
function mayBeWaiting(frame: NodeJS.CallSite | undefined, wasRunning: boolean): boolean {
  if (frame === undefined) return true;
  const file = frame.getFileName() ?? frame.getScriptNameOrSourceURL() ?? "";
  return file === "" ? frame.getFunctionName() === "wait" : file.startsWith("wasm:") && !wasRunning;
}

export const interrupts = {
  /** Goes to the back of the queue for a P. Returns what the thread was doing. */
  suspend(wasRunning: boolean): Held {
    acknowledgeInterrupt();
    const turn = turnOf(self);
    if (heldOf(self) === Held.No || turn === Turn.Awaited || turn === Turn.Suspended)
      return Held.No;
    // The first frame is the inspector's expression.
    if (mayBeWaiting(framesAbove(interrupts.suspend, 2)[1], wasRunning)) return Held.Blocked;
    if (depth !== 0 || isCritical(self)) return Held.Computing;
    const began = now();
    takeTurn(Turn.Suspended);
    if (turn === Turn.None) return Held.Computing;
    count(Counter.Preempted);
    schedHooks.preempted?.(began);
    return Held.Computing;
  },

  stack(): string[] {
    acknowledgeInterrupt();
    return userStack().slice(1);
  },
};

export function acceptInterrupts(): void {
  Object.defineProperty(globalThis, Symbol.for(INTERRUPTS), { value: interrupts });
  shieldTimedScripts();
  setSystemId(attempt(() => Number(readlinkSync("/proc/thread-self").split("/")[2])) ?? 0);
}
