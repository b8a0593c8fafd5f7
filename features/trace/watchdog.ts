// GORT_THREAD_HELD. The main thread warns of a goroutine that keeps the others on its thread from running.

import { Machine } from "../../runtime/host/pool";
import { membersOf } from "../../runtime/host/workers";
import { readRacily } from "../../runtime/memory/atomics";
import { LedgerOf, ledgerCount } from "../../runtime/memory/ledger";
import { threadName } from "../../runtime/memory/roster";
import { isText } from "../../runtime/memory/texts";
import { titleOf } from "../../runtime/report/dump";
import { isStage } from "../../runtime/sched/function-habits";
import { givenName, labelOf } from "../../runtime/sched/goroutine";
import { isLoading, labelsOn } from "../../runtime/sched/placement";
import { GLOBAL_QUEUE, ownQueue, placedQueue, queueLength } from "../../runtime/sched/queues";
import { housekeeping, now, setInterval } from "../../runtime/thread/clock";
import { Counter, readCounter } from "../../runtime/thread/counters";
import { isDebugging } from "../../runtime/thread/debugging";
import { Hold, progressOf } from "../../runtime/thread/hold";
import { Bell, bellOf } from "../../runtime/thread/inbox";
import { advise } from "../../runtime/thread/warnings";

const LONG_HOLD_MS = isDebugging ? 100 : 3000;

const holds = new WeakMap<Machine, { readonly hold: Hold; since: number }>();

/** A goroutine that is not waiting on gort waits for a timer or for input, which is likely to have come by now. */
function areOthersReady(thread: number): boolean {
  const others = ledgerCount(thread, LedgerOf.Started) - 1;
  const mayBeReady = bellOf(thread) > Bell.Rung || ledgerCount(thread, LedgerOf.Waits) < others;
  if (others > 0 && mayBeReady) return true;
  const queues = [ownQueue(thread), placedQueue(thread), GLOBAL_QUEUE];
  return isDebugging && queues.some((queue) => queueLength(queue) > 0);
}

function check(machine: Machine): void {
  const { thread, worker } = machine;
  if (!isDebugging && ledgerCount(thread, LedgerOf.Started) < 2) return void holds.delete(machine);
  const last = holds.get(machine) ?? { hold: new Hold(), since: 0 };
  holds.set(machine, last);
  const { idle } = worker.performance.eventLoopUtilization();
  const isInCode = bellOf(thread) >= Bell.Awake || bellOf(thread) === Bell.Asleep;
  if (!last.hold.lasts(progressOf(thread), idle) || !isInCode || isLoading(thread))
    last.since = now();
  const held = now() - last.since;
  if (held < LONG_HOLD_MS || !areOthersReady(thread)) return;
  // Past a goroutine's first await, only GORT_DEBUG knows which one is running.
  const g = readCounter(thread, Counter.Running);
  const labels = (g === 0 ? labelsOn(thread) : [labelOf(g)]).filter(isText);
  // The workers of a pipeline are meant to share a thread.
  if (!isDebugging && labelsOn(thread).every(isStage)) return;
  const names = labels.map((label) => titleOf(label, g === 0 ? "" : givenName(g))).join(" or ");
  advise(
    "GORT_THREAD_HELD",
    names,
    `Goroutine ${names} has held thread ${threadName(thread)} for ${Math.round(held)} ms while other ` +
      "goroutines are ready. If it is waiting for them, it will never end. Put await gosched() in its loop.",
  );
}

function checkAll(): void {
  // The goroutine may end as it is read. Its label is checked, and the worst is a wrong warning.
  for (const machine of membersOf(Machine)) readRacily(() => check(machine));
}

export function startWatchdog(): void {
  housekeeping.add(checkAll);
  setInterval(checkAll, LONG_HOLD_MS / 2).unref();
}
