// What `propagate` carries from a spawn to its goroutine. Each carrier has one id on all threads.

import type { AnyFunction } from "../scripts/rebuild";

export interface Carrier<T = unknown> {
  capture(): T;
  restore<R>(captured: T, run: () => R): R;
}

/** For each carrier: its id, and then what it captured. */
type Carried = unknown[];

/** What `capture` gives to say that there is nothing to restore. */
export const NOTHING: unique symbol = Symbol("nothing");

const carriers = new Map<number, Carrier>();

export function hasCarrier(id: number): boolean {
  return carriers.has(id);
}

export function hasAnyCarrier(): boolean {
  return carriers.size > 0;
}

export function setCarrier(id: number, carrier: Carrier): void {
  carriers.set(id, carrier);
}

export function captureCarried(): Carried | undefined {
  if (carriers.size === 0) return undefined;
  const carried: Carried = [];
  for (const [id, carrier] of carriers) {
    const captured = carrier.capture();
    if (captured !== NOTHING) carried.push(id, captured);
  }
  return carried.length === 0 ? undefined : carried;
}

/** The first carrier is outermost. One that only its own module can use is missing until that is loaded. */
export function withCarried(fn: AnyFunction, given: unknown): AnyFunction {
  const carried = given as Carried;
  return (...args) => {
    const from = (index: number): unknown => {
      if (index === carried.length) return fn(...args);
      const [carrier, run] = [carriers.get(carried[index] as number), () => from(index + 2)];
      return carrier === undefined ? run() : carrier.restore(carried[index + 1], run);
    };
    return from(0);
  };
}
