// Under GORT_DEBUG the main thread warns of a goroutine that keeps others on its thread from running.

import { readRacily } from "../memory/atomics";
import { LedgerOf, ledgerCount } from "../memory/ledger";
import { procsUsed, threadName, threadOfProc } from "../memory/roster";
import { isText, readJson } from "../memory/texts";
import { givenName, labelOf } from "../sched/goroutine";
import { GLOBAL_QUEUE, ownQueue, placedQueue, queueLength } from "../sched/queues";
import type { Label } from "../ship/code";
import { placeOf } from "../ship/stacks";
import { now, setInterval } from "../thread/clock";
import { Counter, readCounter } from "../thread/counters";
import { Bell, bellOf } from "../thread/inbox";
import { functionName } from "./dump";

const LONG_RUN_MS = 100;

const seen = new Map<number, { readonly steps: number; readonly since: number }>();
const warned = new Set<number>();

function areOthersReady(thread: number): boolean {
  const wasWoken = bellOf(thread) > Bell.Rung && ledgerCount(thread, LedgerOf.Started) > 1;
  const queues = [ownQueue(thread), placedQueue(thread), GLOBAL_QUEUE];
  return wasWoken || queues.some((queue) => queueLength(queue) > 0);
}

function check(thread: number): void {
  const steps = readCounter(thread, Counter.Steps);
  const g = readCounter(thread, Counter.Running);
  const last = seen.get(thread);
  if (g === 0 || last?.steps !== steps) {
    seen.set(thread, { steps, since: now() });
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
