// Under GORT_DEBUG the main thread warns of a goroutine that keeps others on its thread from running.

import type { Label } from "../../runtime/code";
import { readRacily } from "../../runtime/memory/atomics";
import { LedgerOf, ledgerCount } from "../../runtime/memory/ledger";
import { procsUsed, threadName, threadOfProc } from "../../runtime/memory/roster";
import { isText, readJson } from "../../runtime/memory/texts";
import { functionName } from "../../runtime/report/dump";
import { givenName, labelOf } from "../../runtime/sched/goroutine";
import { GLOBAL_QUEUE, ownQueue, placedQueue, queueLength } from "../../runtime/sched/queues";
import { placeOf } from "../../runtime/scripts/stacks";
import { now, setInterval } from "../../runtime/thread/clock";
import { Counter, readCounter } from "../../runtime/thread/counters";
import { Hold, progressOf } from "../../runtime/thread/hold";
import { Bell, bellOf } from "../../runtime/thread/inbox";

const LONG_RUN_MS = 100;

const seen = new Map<number, { readonly hold: Hold; since: number }>();
const warned = new Set<number>();

function areOthersReady(thread: number): boolean {
  const wasWoken = bellOf(thread) > Bell.Rung && ledgerCount(thread, LedgerOf.Started) > 1;
  const queues = [ownQueue(thread), placedQueue(thread), GLOBAL_QUEUE];
  return wasWoken || queues.some((queue) => queueLength(queue) > 0);
}

function check(thread: number): void {
  const g = readCounter(thread, Counter.Running);
  const last = seen.get(thread) ?? { hold: new Hold(), since: 0 };
  seen.set(thread, last);
  if (!last.hold.lasts(progressOf(thread)) || g === 0) {
    last.since = now();
    return;
  }
  const [at, held] = [labelOf(g), now() - last.since];
  if (held < LONG_RUN_MS || warned.has(at) || !isText(at) || !areOthersReady(thread)) return;
  warned.add(at);
  const label = readJson<Label>(at);
  process.emitWarning(
    `Goroutine ${givenName(g) || functionName(label)} (${placeOf(label)}) has held thread ` +
      `${threadName(thread)} for ${Math.round(held)} ms while other goroutines are ready. Await ` +
      "gosched() in its loop, or start it with go.with({ dedicated: true }).",
    "GortWarning",
  );
}

export function startWatchdog(): void {
  setInterval(() => {
    // The goroutine may end as it is read. Its label is checked, and the worst is a wrong warning.
    for (let proc = 0; proc < procsUsed(); proc++) readRacily(() => check(threadOfProc(proc)));
  }, LONG_RUN_MS / 4).unref();
}
