import { invalidArgument } from "../../runtime/errors";
import { Handle, type LocalRef, refOf, View } from "../../runtime/memory/handles";
import { completedWith, failed } from "../../runtime/thread/budget";
import { polled } from "../../runtime/thread/simulation";
import {
  awaitCondition,
  createCondition,
  mutexOf,
  signalCondition,
} from "../../runtime/wait/condition";
import {
  acquire,
  createSemaphore,
  heldOf,
  MOST_PERMITS,
  releasePermits,
  sizeOf,
  tryAcquire,
} from "../../runtime/wait/semaphore";
import { checkFunction, signalOf, type WaitOptions } from "../check";
import { arrivingOr, defineClass } from "../handle";
import { misuse } from "./misuse";

/** Releases a lock when it is disposed of, once. */
class Held implements Disposable {
  #mutex: Mutex | undefined;
  readonly #reading: boolean;

  constructor(mutex: Mutex | undefined, reading: boolean) {
    this.#mutex = mutex;
    this.#reading = reading;
  }

  [Symbol.dispose](): void {
    const mutex = this.#mutex;
    this.#mutex = undefined;
    if (this.#reading) (mutex as RWMutex | undefined)?.rUnlock();
    else mutex?.unlock();
  }
}

function take(mutex: Mutex, reading: boolean, options?: WaitOptions): Promise<Disposable> {
  try {
    const ref = refOf(mutex);
    const held = new Held(mutex, reading);
    const waiting = acquire(ref, reading ? 1 : sizeOf(ref.at), signalOf(options));
    return waiting === undefined ? completedWith(held) : waiting.then(() => held);
  } catch (error) {
    return failed(error);
  }
}

/** A lock that goroutines get in the order of asking. Any goroutine may unlock it. */
export class Mutex extends Handle {
  constructor() {
    const hasReaders = new.target === RWMutex || new.target.prototype instanceof RWMutex;
    super(
      arrivingOr(() => createSemaphore(hasReaders ? MOST_PERMITS : 1)),
      hasReaders ? View.RWMutex : View.Mutex,
    );
  }

  /** Release with unlock(), or by `using held = await mu.lock()`. */
  lock(options?: WaitOptions): Promise<Disposable> {
    return take(this, false, options);
  }

  tryLock(): boolean {
    const { at } = refOf(this);
    return polled(tryAcquire(at, sizeOf(at)));
  }

  unlock(): void {
    const { at } = refOf(this);
    if (releasePermits(at, sizeOf(at), sizeOf(at))) return;
    throw misuse(
      "Cannot unlock a mutex that is not locked. Await lock(), and unlock once for each.",
    );
  }

  /** Runs fn on this thread with the lock held, and releases it however fn ends. */
  async withLock<R>(fn: () => R): Promise<Awaited<R>> {
    checkFunction(fn, "The argument of withLock");
    await this.lock();
    try {
      return await fn();
    } finally {
      this.unlock();
    }
  }
}

/** Many readers or one writer. A waiting writer holds back the readers that come after it. */
export class RWMutex extends Mutex {
  /** Release with rUnlock(), or by `using`. */
  rLock(options?: WaitOptions): Promise<Disposable> {
    return take(this, true, options);
  }

  tryRLock(): boolean {
    return polled(tryAcquire(refOf(this).at, 1));
  }

  rUnlock(): void {
    if (releasePermits(refOf(this).at, 1, MOST_PERMITS - 1)) return;
    throw misuse(
      "Cannot rUnlock a mutex that no reader holds. Await rLock(), and rUnlock once for each.",
    );
  }
}

function conditionOn(mutex: Mutex): LocalRef {
  if (!(mutex instanceof Mutex)) throw invalidArgument("The argument of Cond", "a Mutex", mutex);
  return createCondition(refOf(mutex), mutex instanceof RWMutex ? View.RWMutex : View.Mutex);
}

/** A condition variable. Hold its mutex around `wait`, and test the condition in a loop. */
export class Cond extends Handle {
  readonly #mutex: Mutex;

  constructor(mutex: Mutex) {
    super(
      arrivingOr(() => conditionOn(mutex)),
      View.Cond,
    );
    this.#mutex = mutexOf(refOf(this).at) as Mutex;
  }

  /** Unlocks the mutex, waits for a signal, and locks it again. */
  async wait(): Promise<void> {
    const { at } = refOf(this.#mutex);
    if (heldOf(at) !== sizeOf(at)) throw misuse("Cond.wait() needs its mutex. Await lock() first.");
    const signalled = awaitCondition(refOf(this));
    this.#mutex.unlock();
    await signalled;
    await this.#mutex.lock();
  }

  /** Wakes the goroutine that has waited longest, if any waits. */
  signal(): void {
    signalCondition(refOf(this).at, false);
  }

  broadcast(): void {
    signalCondition(refOf(this).at, true);
  }
}

defineClass(View.Mutex, Mutex);
defineClass(View.RWMutex, RWMutex);
defineClass(View.Cond, Cond);
