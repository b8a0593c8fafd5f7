// Stopping a thread, and cleaning up after one that has stopped. For the main thread only.

import { notify } from "../memory/atomics";
import { discardStaged } from "../memory/cell";
import { enter, isInsideGate, leave, requestStop, resetGate } from "../memory/gate";
import { releaseHandlesOf } from "../memory/handles";
import { flushCache } from "../memory/heap";
import { Book, closeBook, readBook } from "../memory/ledger";
import { breakLocks } from "../memory/lock";
import { Kind } from "../memory/map";
import { kindOf } from "../memory/refs";
import { allThreads, Life, lifeOf, setLife } from "../memory/thread";
import { abandonShare } from "../wait/semaphore";
import { freeWait, withdraw } from "../wait/waits";
import { now, setTimeout } from "./clock";
import { deliverOutcome, failGoroutine } from "./finish";
import { Phase, phaseOf } from "./goroutine";
import { unmark } from "./idle";
import { bellAt, closeInbox, nextRecord } from "./inbox";
import { resetPlacement } from "./placement";
import { handleRecord, kick } from "./pump";
import { clearOpenEnds } from "./quiet";
import { endTurn } from "./turns";

/** A thread stays inside the gate this long only if a getter or a full pipe is holding it there. */
const LONGEST_SECTION_MS = 1000;

export function delay(milliseconds: number): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, milliseconds));
}

/** Gives true once the thread will never touch the heap again, or false if it would not stop. */
export async function freezeThread(thread: number): Promise<boolean> {
  requestStop(thread);
  const deadline = now() + LONGEST_SECTION_MS;
  do await delay(1);
  while (isInsideGate(thread) && now() < deadline);
  return !isInsideGate(thread);
}

/** Ends the thread's goroutines with `error`, and gives back all that it held. Does so only once. */
export function reap(thread: number, error: unknown): void {
  if (lifeOf(thread) === Life.Dead) return;
  setLife(thread, Life.Dead);
  breakLocks(thread);
  enter();
  try {
    unmark(thread);
    endTurn(thread);
    clearOpenEnds(thread);
    resetPlacement(thread);

    // Once a wait is off every queue, whoever settled it has also finished posting it.
    const waits = readBook(thread, Book.Waits);
    for (const wait of waits) withdraw(wait);
    closeInbox(thread);
    for (let record = nextRecord(thread); record !== 0; record = nextRecord(thread)) {
      if (kindOf(record) !== Kind.Wait) handleRecord(record);
    }
    for (const wait of waits) freeWait(wait);

    for (const at of readBook(thread, Book.Handles)) {
      if (kindOf(at) === Kind.Semaphore) abandonShare(at, thread);
    }
    for (const g of readBook(thread, Book.Started)) {
      if (phaseOf(g) === Phase.Stopping) deliverOutcome(g, Phase.Aborted);
      else failGoroutine(g, error);
    }
    discardStaged(thread);
    releaseHandlesOf(thread);
    for (const book of [Book.Waits, Book.Started, Book.Awaited]) closeBook(thread, book);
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
  resetGate(thread);
  setLife(thread, Life.Vacant);
}
