// The rows for shared variables and the race detector.

import { selfTimed } from "./rivals.mjs";
import { counted } from "./row.mjs";

/** @import { Row } from "./row.mjs" */

/** @type {(title: string, work: string, than: string, atMost: number) => Row} */
function access(title, work, than, atMost) {
  const count = 2_000_000;
  const job = { runs: "shared", ...counted(count, count) };
  return {
    title,
    entries: [
      { name: "gort", work, ...job },
      { name: than, work: than, ...job },
    ],
    per: count,
    rounds: 5,
    target: { atMost, than: [than] },
  };
}

/** @type {(title: string, work: string, limit: number, unit: string) => Row} */
function memory(title, work, limit, unit) {
  const rival = selfTimed("shared-memory.mjs", ["--expose-gc"], [work]);
  const entries = [{ name: "gort", rival, work, expected: 1_000_000 }];
  return { title, entries, unit, rounds: 1, target: { limit } };
}

const locked = { work: "lockedCounter", ...counted(20_000, 20_000) };

/** @type {Row[]} */
export const sharedRows = [
  access("A shared field, read", "readField", "Atomics.load", 3),
  access("A shared field, written", "writeField", "Atomics.store", 3),
  access("A shared array's element, read", "readElement", "Atomics.load", 10),
  access("A shared array's element, written", "writeElement", "Atomics.store", 10),
  memory("A shared array of a million, each element", "array", 16, "bytes"),
  {
    title: "A locked counter under GORT_RACE",
    entries: [
      { name: "gort", runs: "shared, with the detector", ...locked },
      { name: "without", runs: "shared", ...locked },
    ],
    per: 20_000,
    rounds: 5,
    target: { atMost: 20, than: ["without"] },
  },
  memory("Memory under GORT_RACE, a million goroutines over a tenth", "detector", 1.2, "times"),
];
