// The goroutines that this thread has spawned, and whose promises it has yet to settle.

import { Ledger, LedgerOf } from "../memory/ledger";
import { MAIN, self } from "../memory/roster";
import { ignore, pending, type Resolve, rejectWith } from "../thread/promises";
import { probeForAwait } from "./await-probe";

export const awaited: Ledger<Resolve> = new Ledger(LedgerOf.Awaited);
/** On the main thread, by ledger slot. */
let promises: (Promise<unknown> | undefined)[] = [];
const KEPT_PROMISES = 4096;

/**
 * V8 cannot say whether a promise with several listeners is awaited. Each `then` and each `await` reads a promise's
 * `constructor`, so this kind counts them. It is slower in Promise.all, and so only the first few of a batch are of this kind.
 */
class Counting extends Promise<unknown> {
  #listeners = 0;
  /** Whether the last to read the `constructor` was something other than `then`. */
  #wasRead = false;

  /** Promise.all and its kind read the `constructor` and then call this with two functions. That is one listener. */
  // biome-ignore lint/suspicious/noThenProperty: it is a promise
  override then<A, B>(
    onValue?: ((value: unknown) => A | PromiseLike<A>) | null,
    onError?: ((error: unknown) => B | PromiseLike<B>) | null,
  ): Promise<A | B> {
    if (this.#wasRead && onValue && onError) this.#listeners--;
    const next = super.then(onValue, onError);
    this.#wasRead = false;
    return next;
  }

  static hasSeveralListeners(promise: Promise<unknown>): boolean {
    return #listeners in promise && promise.#listeners > 1;
  }

  static {
    Object.defineProperty(Counting.prototype, "constructor", {
      get(this: object): PromiseConstructor {
        if (#listeners in this) [this.#listeners, this.#wasRead] = [this.#listeners + 1, true];
        return Promise;
      },
    });
  }
}

const MOST_COUNTING = 256;

/** The promise of a goroutine that is being spawned. `takeResolve` gives what settles it. */
export function pendingResult(): Promise<unknown> {
  return pending(self === MAIN && awaited.count < MOST_COUNTING ? Counting : Promise);
}

export function keepPromise(slot: number, promise: Promise<unknown>): void {
  promises[slot] = promise;
}

/** After its slot has left the ledger. */
export function dropPromise(slot: number): void {
  promises[slot] = undefined;
  if (awaited.count === 0 && promises.length > KEPT_PROMISES) promises = [];
}

/** Whether the main thread has a promise of a goroutine that has not been given up. */
export function hasAwaited(): boolean {
  return awaited.count > 0 && promises.some((promise) => promise !== undefined);
}

const atAnAwait = new WeakSet<Promise<unknown>>();

/** For the main thread. `isAnyAtAnAwait` has the answer once the microtasks have run. */
export function lookForAwaits(): void {
  promises.forEach((promise, slot) => {
    if (promise === undefined) return;
    const found = (): void => void atAnAwait.add(promise);
    if (Counting.hasSeveralListeners(promise)) found();
    awaited.set(slot, probeForAwait(awaited.get(slot), found));
  });
}

export function isAnyAtAnAwait(): boolean {
  return promises.some((promise) => promise !== undefined && atAnAwait.has(promise));
}

/** Keeps the promises that nobody listens to from being reported when they reject. */
export function silenceAwaited(): void {
  for (const promise of promises) promise?.catch(ignore);
}

export function rejectAwaited(error: unknown): void {
  silenceAwaited();
  promises.forEach((promise, slot) => {
    if (promise !== undefined) rejectWith(awaited.get(slot), error);
    promises[slot] = undefined;
  });
}
