// GORT_THREAD_HELD, for a polling loop that could not be made to wait (ship/polling.ts).

import { LedgerOf, readLedger } from "../memory/ledger";
import { self, threadName } from "../memory/roster";
import { readJson } from "../memory/texts";
import type { Label } from "../ship/code";
import { placeOf, userStack } from "../ship/stacks";
import { loopIdleTime } from "../thread/clock";
import { Counter, readCounter } from "../thread/counters";
import { Bell, bellOf } from "../thread/inbox";
import { advise } from "../thread/warnings";
import { waiterCount } from "../wait/park";
import { labelOf } from "./goroutine";
import { markPolling, progressOf } from "./holding";
import { machineCount } from "./procs";
import { allQueues, findIn } from "./queues";
import { runningLabel } from "./sampling";
import { mostMachines } from "./supervision";

const HELD_MS = 2000;
const MOST_NAMED = 3;

let progress = -1;
let nextLook = 0;

function nameOf(at: number): string {
  const label = readJson<Label>(at);
  return `${label.name || "<anonymous>"} (${placeOf(label)})`;
}

/** The functions of the goroutines that this thread keeps waiting, besides one of `own`. */
function starved(own: number): number[] {
  const others = readLedger(self, LedgerOf.Started).map(labelOf);
  const areAllParked =
    waiterCount() >= others.length - 1 &&
    bellOf(self) <= Bell.Rung &&
    !process.getActiveResourcesInfo().includes("Timeout");
  others.splice(Math.max(0, others.indexOf(own)), 1);
  const found = areAllParked ? [] : others;
  if (machineCount() >= mostMachines())
    for (const queue of allQueues()) findIn(queue, (g) => found.push(labelOf(g)) > 0, false);
  return [...new Set(found)].slice(0, MOST_NAMED);
}

export function checkHeld(time: number): void {
  // A timer's callbacks take no steps, but the event loop waits between them.
  const present = progressOf(self) + loopIdleTime();
  if (progress !== present) [progress, nextLook] = [present, time + HELD_MS];
  if (time < nextLook) return;
  nextLook = time + HELD_MS;
  markPolling();
  const running = readCounter(self, Counter.Running);
  const own = running === 0 ? runningLabel() : labelOf(running);
  const others = starved(own);
  if (others.length === 0) return;
  const [loop = "in gort"] = userStack();
  advise(
    "GORT_THREAD_HELD",
    loop.replace(/:\d+\)?$/, ""),
    `${own === 0 ? "A goroutine" : `The goroutine ${nameOf(own)}`} has polled for two seconds, ${loop}, and ` +
      `keeps thread ${threadName(self)} from ${others.map(nameOf).join(", ")}. If it is waiting for ` +
      "that, it will never end. Await gosched() in the loop, run Node with --import gort/register, or " +
      "start it with go.with({ dedicated: true }).",
  );
}
