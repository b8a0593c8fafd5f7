// The root of the bundle that each execution evaluates afresh.

import { useMemory } from "../../build/runtime/memory/atomics.js";
import { initPages, memoryBytes } from "../../build/runtime/memory/pages.js";
import { becomeThread, MAIN } from "../../build/runtime/memory/roster.js";
import { poolScenarios } from "./pool-scenarios.mjs";
import { waitScenarios } from "./wait-scenarios.mjs";

const HEAP_BYTES = 2 ** 20;

export const MEMORY_BYTES = memoryBytes(HEAP_BYTES);

/**
 * Each has a number of `threads`, the `firsts` that may take the first step, a `setUp` that gives the
 * addresses of its records, `runThread`, and a `check` of what the threads gave.
 */
export const scenarios = new Map(
  [...waitScenarios, ...poolScenarios].map((scenario) => [scenario.name, scenario]),
);

export { useMemory };

/** On the checker's own thread. */
export function makeHeap(memory) {
  useMemory(memory);
  initPages(HEAP_BYTES);
  becomeThread(MAIN);
}
