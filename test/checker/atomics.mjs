// Takes the place of runtime/memory/atomics.ts. Every atomic operation and racy read first asks the
// conductor, which lets exactly one thread run at a time and so decides the interleaving.

import { conductor } from "./conductor.mjs";
import { Access, shadow } from "./shadow.mjs";

export const { words, floats, bytes } = shadow.views;
export const SPINNING_WORKS = false;

export function useMemory() {
  throw new Error("the checker has made the heap already");
}

let interrupt;

/** `code` may run once, before any later atomic operation of this thread's, as a call from the inspector does. */
export function allowInterrupt(code) {
  interrupt = code;
}

function atomic(operation, ...accesses) {
  return (at, value) => {
    conductor.step();
    const code = interrupt;
    if (code !== undefined && conductor.pick(2) === 1) {
      interrupt = undefined;
      code();
    }
    for (const access of accesses) shadow.note(at, access);
    return operation(shadow.words, at, value);
  };
}

export const load = atomic(Atomics.load, Access.Load);
export const store = atomic(Atomics.store, Access.Store);
export const add = atomic(Atomics.add, Access.Load, Access.Store);
export const or = atomic(Atomics.or, Access.Load, Access.Store);
export const exchange = atomic(Atomics.exchange, Access.Load, Access.Store);

export function compareExchange(at, expected, value) {
  if (load(at) === expected) shadow.note(at, Access.Store);
  return Atomics.compareExchange(shadow.words, at, expected, value);
}

export function wait(at, expected, timeout) {
  return load(at) !== expected || conductor.block(at, timeout);
}

export function waitAsync(at, expected) {
  return load(at) === expected ? conductor.listen(at) : undefined;
}

export function notify(at) {
  conductor.step();
  conductor.notify(at);
}

/** Where the memory model allows a stale value, reading it is one more way for the schedule to go. */
function peekWords(...addresses) {
  conductor.step();
  const fresh = addresses.map((at) => shadow.words[at]);
  const stale = addresses.map((at) => shadow.staleValue(at));
  const differs = conductor.active && stale.some((value, index) => value !== fresh[index]);
  return differs && conductor.pick(2) === 1 ? stale : fresh;
}

export function peekRacy(at) {
  return peekWords(at)[0];
}

export function peekRacyDouble(at) {
  return new Float64Array(Int32Array.from(peekWords(at, at + 1)).buffer)[0];
}

export function readRacily(read) {
  shadow.racyDepth++;
  try {
    return read();
  } finally {
    shadow.racyDepth--;
  }
}
