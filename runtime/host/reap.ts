// Stopping a thread, and cleaning up after one that has stopped. For the main thread only.

import type { Worker } from "node:worker_threads";
import { abandonJob } from "../jobs/ending";
import { notify } from "../memory/atomics";
import { discardStaged } from "../memory/cell";
import { enter, isCritical, leave, requestStop, resetCritical } from "../memory/critical";
import { releaseHandlesOf } from "../memory/handles";
import { flushCache } from "../memory/heap";
import { closeLedger, LedgerOf, readLedger } from "../memory/ledger";
import { breakLocks } from "../memory/lock";
import { Kind } from "../memory/map";
import { kindOf } from "../memory/refs";
import { allThreads, isDedicated, Life, lifeOf, setLife, vacateSlot } from "../memory/roster";
import { deliverOutcome, failGoroutine } from "../sched/finish";
import { isGiven, Phase, phaseOf } from "../sched/goroutine";
import { schedHooks } from "../sched/hooks";
import { unmark } from "../sched/idle";
import { resetPlacement } from "../sched/placement";
import { release } from "../sched/reserved";
import { setTimedSince } from "../sched/timing";
import { endTurn } from "../sched/turns";
import { clearTimeout, now, setInterval, setTimeout } from "../thread/clock";
import { bellAt, closeInbox, nextRecord } from "../thread/inbox";
import { handleRecord, kick } from "../thread/pump";
import { abandonShare } from "../wait/semaphore";
import { freeWait, undo, withdraw } from "../wait/waits";

/** A thread stays in a critical section this long only if a getter or a full pipe is holding it there. */
const LONGEST_SECTION_MS = 1000;
const TERMINATE_AGAIN_MS = 200;
/** A terminated thread exits within a few milliseconds, unless it is in a system call. */
const EXIT_PATIENCE_MS = 100;

export function delay(milliseconds: number): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, milliseconds));
}

/** A finalizer of the program's may run after the termination and not return, which takes another. */
function terminate(worker: Worker): Promise<unknown> {
  const again = setInterval(() => {
    // Each call adds a listener.
    worker.setMaxListeners(0).terminate();
  }, TERMINATE_AGAIN_MS).unref();
  return worker.terminate().finally(() => clearTimeout(again));
}

/**
 * Stops a thread outside a critical section, terminates it and reaps it. `exited` gets the promise of its exit,
 * which a system call may hold up. `thread` is undefined for one that has not joined the heap.
 */
export async function stopThread(
  worker: Worker,
  thread: number | undefined,
  error: unknown,
  exited: Promise<unknown>[],
): Promise<void> {
  // A Worker's id turns to -1 at its exit, and its slot may then be another's.
  const isInside = (): boolean =>
    thread !== undefined && worker.threadId >= 0 && isCritical(thread);
  if (thread !== undefined) requestStop(thread);
  const deadline = now() + LONGEST_SECTION_MS;
  do await delay(1);
  while (isInside() && now() < deadline);
  if (worker.threadId < 0) return;
  const exit = terminate(worker);
  exited.push(exit);
  if (thread === undefined) return;
  if (isInside()) {
    // It may only have been on its way to finding the request. Its exit is still no death.
    worker.prependOnceListener("exit", () => reap(thread, error));
    await exit;
  } else if (isDedicated(thread)) reap(thread, error);
  else await reapAtExit(worker, thread, error);
}

/**
 * An M leaves its sections with a plain store, so only its exit orders its writes before the reaping.
 * One that a system call keeps from exiting has long since stopped writing, and is reaped without.
 */
function reapAtExit(worker: Worker, thread: number, error: unknown): Promise<void> {
  return new Promise((resolve) => {
    const finish = (): void => {
      clearTimeout(timer);
      worker.off("exit", finish);
      reap(thread, error);
      resolve();
    };
    const timer = setTimeout(finish, EXIT_PATIENCE_MS);
    // Ahead of the pool's listener, which would take the exit for a death.
    worker.prependListener("exit", finish);
  });
}

/** Ends the thread's goroutines with `error`, and gives back all that it held. Does so only once. */
export function reap(thread: number, error: unknown): void {
  if (lifeOf(thread) === Life.Dead) return;
  setLife(thread, Life.Dead);
  breakLocks(thread);
  enter();
  try {
    unmark(thread);
    release(thread);
    endTurn(thread);
    setTimedSince(thread, 0);
    schedHooks.reaping?.(thread);
    resetPlacement(thread);

    // Once a wait is off every queue, whoever settled it has also finished posting it.
    const waits = readLedger(thread, LedgerOf.Waits);
    for (const wait of waits) withdraw(wait);
    closeInbox(thread);
    for (let record = nextRecord(thread); record !== 0; record = nextRecord(thread)) {
      if (kindOf(record) === Kind.Goroutine && isGiven(record)) failGoroutine(record, error);
      else if (kindOf(record) !== Kind.Wait) handleRecord(record);
    }
    for (const wait of waits) {
      undo(wait);
      freeWait(wait);
    }

    const goroutines = readLedger(thread, LedgerOf.Started);
    for (const at of readLedger(thread, LedgerOf.Handles)) {
      // With no goroutine cut short, a lock that it took was left for another to release.
      if (kindOf(at) === Kind.Semaphore) abandonShare(at, thread, goroutines.length > 0);
      else if (kindOf(at) === Kind.Job) abandonJob(at, error);
    }
    for (const g of goroutines) {
      if (phaseOf(g) === Phase.Stopping) deliverOutcome(g, Phase.Aborted);
      else failGoroutine(g, error);
    }
    discardStaged(thread);
    releaseHandlesOf(thread);
    for (const kind of [LedgerOf.Waits, LedgerOf.Started, LedgerOf.Awaited])
      closeLedger(thread, kind);
    flushCache(thread);
  } finally {
    leave();
  }
  // It may have died owing a notify.
  for (const other of allThreads()) notify(bellAt(other), Number.POSITIVE_INFINITY);
  kick();
}

/** For a thread that was reaped and has exited. */
export function vacate(thread: number): void {
  resetCritical(thread);
  vacateSlot(thread);
}
