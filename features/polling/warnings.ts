// GORT_THREAD_HELD, for a polling loop that keeps its thread from other work.

import type { Label } from "../../runtime/code";
import { LedgerOf, readLedger } from "../../runtime/memory/ledger";
import { MAIN, self, threadName } from "../../runtime/memory/roster";
import { readJson } from "../../runtime/memory/texts";
import { labelOf } from "../../runtime/sched/goroutine";
import { runningLabel } from "../../runtime/sched/sampling";
import { placeOf, userStack } from "../../runtime/scripts/stacks";
import { Counter, readCounter } from "../../runtime/thread/counters";
import { Bell, bellOf } from "../../runtime/thread/inbox";
import { advise, adviseAtOnce } from "../../runtime/thread/warnings";
import { waiterCount } from "../../runtime/wait/park";

const MOST_NAMED = 3;

function nameOf(at: number): string {
  const label = readJson<Label>(at);
  return `${label.name || "<anonymous>"} (${placeOf(label)})`;
}

function ownLabel(): number {
  const running = readCounter(self, Counter.Running);
  return running === 0 ? runningLabel() : labelOf(running);
}

function othersThan(own: number): number[] {
  const others = readLedger(self, LedgerOf.Started).map(labelOf);
  others.splice(Math.max(0, others.indexOf(own)), 1);
  return others;
}

function say(
  kind: string,
  message: (goroutine: string, loop: string, kept: string) => string,
): void {
  const own = ownLabel();
  const [loop = "in gort"] = userStack();
  const others = [...new Set(othersThan(own))].slice(0, MOST_NAMED).map(nameOf);
  const goroutine = own === 0 ? "A goroutine" : `The goroutine ${nameOf(own)}`;
  const text = message(goroutine, loop, others.join(", ") || "its own callbacks");
  const place = `${kind} ${loop.replace(/:\d+\)?$/, "")}`;
  if (self === MAIN) adviseAtOnce("GORT_THREAD_HELD", place, text);
  else advise("GORT_THREAD_HELD", place, text);
}

/** Whether this thread has other goroutines that could go on. */
export function keepsOthersWaiting(): boolean {
  const others = othersThan(ownLabel()).length;
  const mayBeWoken =
    bellOf(self) > Bell.Rung || process.getActiveResourcesInfo().includes("Timeout");
  return others > 0 && (waiterCount() < others || mayBeWoken);
}

export function warnOfHeldThread(): void {
  say(
    "held",
    (goroutine, loop, kept) =>
      `${goroutine} has polled for seconds, ${loop}, and keeps thread ${threadName(self)} from ` +
      `${kept}. If it is waiting for that, it will never end. Await gosched() in the loop, or start ` +
      "it with go.with({ dedicated: true }).",
  );
}

let lastWarned = -1;

export function warnOfInterruptedWork(): void {
  if (lastWarned === readCounter(self, Counter.Ran)) return;
  lastWarned = readCounter(self, Counter.Ran);
  say(
    "interrupted",
    (goroutine, loop, kept) =>
      `${goroutine} works in a loop that seems to wait on a poll, ${loop}, and kept thread ` +
      `${threadName(self)} from ${kept}. So that it does not hang, they now run in the middle of the ` +
      "loop, and may change what it uses. Await gosched() where that is safe, or use a context with a deadline.",
  );
}
