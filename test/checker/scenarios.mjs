// The root of the bundle that each execution evaluates afresh.

import { initPages, memoryBytes } from "../../build/runtime/memory/pages.js";
import { becomeThread, MAIN } from "../../build/runtime/memory/roster.js";
import { jobScenarios } from "./job-scenarios.mjs";
import { memoryScenarios } from "./memory-scenarios.mjs";
import { poolScenarios } from "./pool-scenarios.mjs";
import { turnScenarios } from "./turn-scenarios.mjs";
import { waitScenarios } from "./wait-scenarios.mjs";

const HEAP_BYTES = 2 ** 20;

export const MEMORY_BYTES = memoryBytes(HEAP_BYTES);
/** The pages come last. */
export const FIRST_BLOCK = (MEMORY_BYTES - HEAP_BYTES) / 4;

/**
 * Each has a number of `threads`, the `firsts` that may take the first step, a `setUp` that gives the
 * addresses of its records, `runThread`, and a `check` of what the threads gave.
 */
export const scenarios = new Map(
  [...waitScenarios, ...memoryScenarios, ...turnScenarios, ...poolScenarios, ...jobScenarios].map(
    (scenario) => [scenario.name, scenario],
  ),
);

/** On the checker's own thread. */
export function makeHeap() {
  initPages(HEAP_BYTES);
  becomeThread(MAIN);
}
