// The views of the shared heap, and the only calls to Atomics in gort. The interleaving checker
// swaps this module for one that chooses which thread takes each step.
//
// Two accesses to a word from different threads, one of them a write, are either both atomic or
// ordered by happens-before: an atomic read that sees an atomic write, or a thread's start or exit.
// The only exceptions are the reads that go through the three racy functions at the end, and the
// numbers of shared variables (shared/slots.ts), where a race is the program's own.

import { floats, words } from "./views.cjs";

export { bytes, floats, useMemory, words } from "./views.cjs";

/** Whether waiting by spinning can succeed. Under the checker only one thread runs, so it cannot. */
export const SPINNING_WORKS: boolean = true;

export function load(at: number): number {
  return Atomics.load(words, at);
}

export function store(at: number, value: number): void {
  Atomics.store(words, at, value);
}

/** Returns the old value, as do the three below. */
export function add(at: number, delta: number): number {
  return Atomics.add(words, at, delta);
}

export function or(at: number, bits: number): number {
  return Atomics.or(words, at, bits);
}

export function exchange(at: number, value: number): number {
  return Atomics.exchange(words, at, value);
}

export function compareExchange(at: number, expected: number, value: number): number {
  return Atomics.compareExchange(words, at, expected, value);
}

/** Blocks the thread while the word holds `expected`. Returns false if the time ran out. */
export function wait(at: number, expected: number, timeout: number): boolean {
  return Atomics.wait(words, at, expected, timeout) !== "timed-out";
}

/** Settles at the next notify. Returns undefined if the word does not hold `expected`. */
export function waitAsync(at: number, expected: number): Promise<unknown> | undefined {
  const result = Atomics.waitAsync(words, at, expected);
  return result.async ? result.value : undefined;
}

export function notify(at: number, count: number): void {
  Atomics.notify(words, at, count);
}

/**
 * A plain read that may race with a write. It gives the last value that happens before it or any
 * later one, and orders nothing. The word may even have been freed. Each caller says why that is safe.
 */
export function peekRacy(at: number): number {
  return words[at];
}

/** The same for the double at an even address. */
export function peekRacyDouble(at: number): number {
  return floats[at >> 1];
}

/** The same for every plain read that `read` makes, for reports that go through records' accessors. */
export function readRacily<T>(read: () => T): T {
  return read();
}
