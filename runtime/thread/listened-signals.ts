// A context's signal must be collected with its context, or each request that reads it would leak. But a signal must live
// until it aborts if it has a listener, or if a signal from AbortSignal.any follows it, though the program may have no other
// reference to it. Node holds neither kind, so this does.

import { getEventListeners } from "node:events";

const FEWEST_TO_SWEEP = 256;

/** The signals that have had a listener. One that has none left goes at the next sweep. */
const held = new Set<AbortSignal>();
let sweepAt = FEWEST_TO_SWEEP;
/** For each signal from AbortSignal.any: those that it follows. */
const sources = new WeakMap<AbortSignal, AbortSignal[]>();
let isAnyWrapped = false;

export function hasListener(signal: AbortSignal): boolean {
  return getEventListeners(signal, "abort").length > 0;
}

function addEventListener(this: AbortSignal, ...args: unknown[]): void {
  if (held.size >= sweepAt) {
    for (const each of held) if (!hasListener(each)) held.delete(each);
    sweepAt = Math.max(FEWEST_TO_SWEEP, 2 * held.size);
  }
  if (!this.aborted) held.add(this);
  Reflect.apply(AbortSignal.prototype.addEventListener, this, args);
}

/** For a new signal. */
export function holdWhileListenedTo(signal: AbortSignal): void {
  const method = { value: addEventListener, writable: true, configurable: true };
  Object.defineProperty(signal, "addEventListener", method);
}

/** For a signal that has aborted. */
export function letGo(signal: AbortSignal): void {
  held.delete(signal);
}

/** Has a signal from AbortSignal.any keep those that it follows alive. It is for a thread that has just got a context. */
export function holdFollowedSignals(): void {
  if (isAnyWrapped) return;
  isAnyWrapped = true;
  const original = AbortSignal.any;
  Reflect.set(AbortSignal, "any", function any(this: unknown, given: AbortSignal[]): AbortSignal {
    const signals = Symbol.iterator in Object(given) ? [...given] : given;
    const follower = original.call(this, signals);
    sources.set(follower, signals);
    return follower;
  });
}
