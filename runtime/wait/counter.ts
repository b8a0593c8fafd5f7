// The record behind AtomicInt: a double under a lock. That is quicker than 64-bit atomics, which go
// through BigInt, and lets an overflow be refused before it happens.

import { floats } from "../memory/atomics";
import { type LocalRef, refToNew } from "../memory/handles";
import { lock, unlock } from "../memory/lock";
import { Head, Kind } from "../memory/map";
import { createRecord } from "../memory/refs";

const enum Counter {
  Lock = Head.Link,
  Value = 4,
  /** A whole cache line, so that two counters do not contend. */
  Words = 16,
}

export function createCounter(value: number): LocalRef {
  return refToNew(() => {
    const counter = createRecord(Kind.Counter, Counter.Words);
    floats[(counter + Counter.Value) >> 1] = value + 0;
    return counter;
  });
}

/** Stores `value` if the counter holds `expected`, or always if that is undefined. Gives the old. */
export function swapCounter(counter: number, expected: number | undefined, value: number): number {
  const at = (counter + Counter.Value) >> 1;
  lock(counter + Counter.Lock);
  const old = floats[at];
  if (expected === undefined || old === expected) floats[at] = value + 0;
  unlock(counter + Counter.Lock);
  return old;
}

/** Gives the sum, which is stored only if it is a safe integer. */
export function addToCounter(counter: number, delta: number): number {
  const at = (counter + Counter.Value) >> 1;
  lock(counter + Counter.Lock);
  const sum = floats[at] + delta;
  if (Number.isSafeInteger(sum)) floats[at] = sum;
  unlock(counter + Counter.Lock);
  return sum;
}
