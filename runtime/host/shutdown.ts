// Stopping every thread, so that the pool can start anew. For the main thread only.

import { GortError } from "../errors";
import { MAIN, self } from "../memory/roster";
import { silenceAwaited } from "../sched/pending-results";
import { now } from "../thread/clock";
import { liveGoroutines } from "../thread/counters";
import { Bell, bellOf } from "../thread/inbox";
import { catchUp } from "../thread/pump";
import { isPoolQuiescent } from "../thread/quiescence";
import { rejectWaiters } from "../wait/park";
import { isDedicatedStarting, stopAllDedicated } from "./dedicated";
import { hostHooks } from "./hooks";
import { failQueued, resumeMachines, stopMachines } from "./pool";
import { announceExit, announceFlush } from "./process";
import { delay } from "./reap";

/** A thread that is blocked in a system call cannot be stopped, and shutdown does not wait for it. */
const LONGEST_EXIT_MS = 250;

/** What the preloads' listeners for `beforeExit` have begun gets this long. */
const LONGEST_FLUSH_MS = 1000;

let stopping: Promise<void> | undefined;

async function stopEverything(): Promise<void> {
  const error = new GortError(
    "ERR_SHUTDOWN",
    "gort was shut down before this finished. Await it first, or give shutdown() a longer timeout.",
  );
  const exited: Promise<unknown>[] = [];
  hostHooks.stopping?.();
  announceExit(Number(process.exitCode ?? 0));
  silenceAwaited();
  hostHooks.abandoning?.(error);
  await stopMachines(error, exited);
  // Dedicated goroutines may spawn more of their kind until the moment that they stop.
  do {
    catchUp();
    await stopAllDedicated(error, exited);
    failQueued(error);
  } while (liveGoroutines() > 0 && (bellOf(MAIN) > Bell.Awake || isDedicatedStarting()));
  const giveUp = now() + LONGEST_EXIT_MS;
  let allExited = false;
  Promise.allSettled(exited).then(() => {
    allExited = true;
  });
  do await delay(1);
  while (!allExited && now() < giveUp);
  silenceAwaited();
  failQueued(error);
  catchUp();
  rejectWaiters(error);
  resumeMachines();
}

async function letListenersFinish(): Promise<void> {
  const giveUp = now() + LONGEST_FLUSH_MS;
  do await delay(1);
  while (!isPoolQuiescent() && now() < giveUp);
}

export async function shutDown(timeout: number): Promise<void> {
  if (self === 0) return;
  const deadline = now() + timeout;
  while (liveGoroutines() > 0 && now() < deadline) await delay(1);
  if (liveGoroutines() === 0 && announceFlush()) await letListenersFinish();
  stopping ??= stopEverything().finally(() => {
    stopping = undefined;
  });
  await stopping;
}
