import { heapBytesUsed } from "../memory/heap";
import { LedgerOf, ledgerCount } from "../memory/ledger";
import { heapLimitBytes } from "../memory/pages";
import {
  allThreads,
  isDedicated,
  Life,
  lifeOf,
  MAIN,
  procOf,
  threadOfProc,
} from "../memory/roster";
import { Duration, type Percentiles, percentilesOf } from "../sched/durations";
import { procCount } from "../sched/procs";
import { ownQueue, placedQueue, queueLength } from "../sched/queues";
import { now } from "../thread/clock";
import { Counter, readCounter, total } from "../thread/counters";

/** A reading of the scheduler's counters. Threads keep running while it is taken. */
export interface Stats {
  /** `runnable` and `started` are as of now; `spawned` and `finished` are totals. */
  goroutines: { runnable: number; started: number; spawned: number; finished: number };
  /** `utilization` is the share of its life, from 0 to 1, that the P's thread was not asleep. */
  procs: { id: number; queued: number; ran: number; stolen: number; utilization: number }[];
  /** Pool threads and dedicated threads; the main thread is not counted. */
  threads: number;
  /** How many of those are pool threads beyond GOMAXPROCS. */
  spareThreads: number;
  /** Totals: a goroutine was suspended for another, or gave up its P while it was blocked. */
  preemptions: number;
  handOffs: number;
  heap: { usedBytes: number; limitBytes: number };
  /** From `go` to the start, and from the start to the end, of the last 1,024 goroutines that were timed. */
  waitTime: Percentiles;
  runTime: Percentiles;
}

function utilization(thread: number): number {
  if (lifeOf(thread) !== Life.Running) return 0;
  const idle = readCounter(thread, Counter.IdleMs);
  const awakeUntil = readCounter(thread, Counter.AsleepSince) || now();
  const startedAt = readCounter(thread, Counter.StartedAt);
  const busy = awakeUntil - startedAt - idle;
  return Math.min(1, Math.max(0, busy / (now() - startedAt)));
}

export function readStats(): Stats {
  const threads = allThreads();
  const finished = total(Counter.Finished);
  const started = threads.reduce((sum, thread) => sum + ledgerCount(thread, LedgerOf.Started), 0);
  const spawned = total(Counter.Spawned);
  const exists = (thread: number): boolean => ![Life.Vacant, Life.Dead].includes(lifeOf(thread));
  return {
    goroutines: { runnable: Math.max(0, spawned - finished - started), started, spawned, finished },
    procs: Array.from({ length: procCount() }, (_, id) => {
      const thread = threadOfProc(id);
      return {
        id,
        queued: queueLength(ownQueue(thread)) + queueLength(placedQueue(thread)),
        ran: readCounter(thread, Counter.Ran),
        stolen: readCounter(thread, Counter.Stolen),
        utilization: utilization(thread),
      };
    }),
    threads: threads.filter((thread) => thread !== MAIN && exists(thread)).length,
    spareThreads: threads.filter(
      (thread) => procOf(thread) >= procCount() && !isDedicated(thread) && exists(thread),
    ).length,
    preemptions: total(Counter.Preempted),
    handOffs: total(Counter.HandedOff),
    heap: { usedBytes: heapBytesUsed(), limitBytes: heapLimitBytes() },
    waitTime: percentilesOf(Duration.Wait),
    runTime: percentilesOf(Duration.Run),
  };
}
