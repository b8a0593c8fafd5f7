import { Handle, refOf, View } from "../../runtime/memory/handles";
import { completed, failed } from "../../runtime/thread/budget";
import { polled } from "../../runtime/thread/simulation";
import {
  acquire,
  createSemaphore,
  isDone,
  MOST_PERMITS,
  markDone,
  releasePermits,
  sizeOf,
  tryAcquire,
} from "../../runtime/wait/semaphore";
import { checkFunction, checkInteger, signalOf, type WaitOptions } from "../check";
import { arrivingOr, defineClass } from "../handle";
import { misuse } from "./misuse";

function checkPermits(n: number): number {
  return checkInteger(n, "The number of permits", 0, MOST_PERMITS);
}

/** Permits are given in the order of asking, so a large request is not passed by small ones. */
export class Semaphore extends Handle {
  constructor(size: number) {
    super(
      arrivingOr(() => createSemaphore(checkInteger(size, "A semaphore's size", 1, MOST_PERMITS))),
      View.Semaphore,
    );
  }

  /** Takes n permits, by default one. More than the size could never be given, and is refused. */
  acquire(n = 1, options?: WaitOptions): Promise<void> {
    try {
      const ref = refOf(this);
      checkInteger(n, "The number of permits", 0, sizeOf(ref.at));
      return acquire(ref, n, signalOf(options)) ?? completed();
    } catch (error) {
      return failed(error);
    }
  }

  tryAcquire(n = 1): boolean {
    return polled(tryAcquire(refOf(this).at, checkPermits(n)));
  }

  release(n = 1): void {
    if (releasePermits(refOf(this).at, checkPermits(n), MOST_PERMITS)) return;
    throw misuse(
      `Cannot release ${n} of a semaphore's permits: fewer are held. Await acquire() first.`,
    );
  }
}

/** Does one thing once, across all threads. */
export class Once extends Handle {
  constructor() {
    super(
      arrivingOr(() => createSemaphore(1)),
      View.Once,
    );
  }

  /**
   * Runs fn on the first caller's thread; every caller waits for it. As in Go, it counts as done even
   * if it throws, and only that caller gets the error.
   */
  async do(fn: () => unknown): Promise<void> {
    checkFunction(fn, "The argument of Once.do");
    const ref = refOf(this);
    if (isDone(ref.at)) return completed();
    const waiting = acquire(ref, 1, undefined);
    if (waiting !== undefined) await waiting;
    try {
      if (!isDone(ref.at)) await fn();
    } finally {
      markDone(ref.at);
      releasePermits(ref.at, 1, 1);
    }
  }
}

defineClass(View.Semaphore, Semaphore);
defineClass(View.Once, Once);
