// Takes the place of runtime/memory/atomics.ts. Every atomic operation first asks the conductor,
// which lets exactly one thread run at a time and so decides the interleaving.

import { conductor } from "./conductor.mjs";

export let words;
export let floats;
export let bytes;
export const SPINNING_WORKS = false;

export function useMemory(memory) {
  words = new Int32Array(memory);
  floats = new Float64Array(memory);
  bytes = Buffer.from(memory);
}

function stepThen(operation) {
  return (...args) => {
    conductor.step();
    return operation(words, ...args);
  };
}

export const load = stepThen(Atomics.load);
export const store = stepThen(Atomics.store);
export const add = stepThen(Atomics.add);
export const or = stepThen(Atomics.or);
export const exchange = stepThen(Atomics.exchange);
export const compareExchange = stepThen(Atomics.compareExchange);

export function wait(at, expected, timeout) {
  conductor.step();
  return words[at] !== expected || conductor.block(at, timeout);
}

export function waitAsync(at, expected) {
  conductor.step();
  return words[at] === expected ? conductor.listen(at) : undefined;
}

export function notify(at) {
  conductor.step();
  conductor.notify(at);
}
