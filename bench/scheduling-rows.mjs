// The rows for preemption and placement.

import { counted, jobsOf, row } from "./row.mjs";
import { range } from "./tasks.mjs";

/** @import { Job, Row } from "./row.mjs" */

const stageCosts = jobsOf([0.1, 0.8, 0.1, 0.8]);
const ITEMS = 100;

/** @type {(title: string, runs: string, work: string, job: Job) => Row} */
const asWritten = (title, runs, work, job) => ({
  title,
  entries: [
    { name: "gort", runs, work, ...job },
    { name: "a direct call", runs: "as written", work: `${work}Directly`, ...job },
  ],
  rounds: 21,
  target: { atMost: 1.05, than: ["a direct call"] },
});

/** @type {Row[]} */
export const schedulingRows = [
  asWritten(
    "A search that can be cancelled: 13 queens",
    "as written",
    "search",
    counted(13, 73_712),
  ),
  asWritten(
    "A parser in the program's own module, with the compile step",
    "as written, compiled",
    "parse",
    counted(10, 10),
  ),
  row(
    "Tiny tasks while every P is in one of a second, 99th percentile",
    "behindLong",
    ["piscina"],
    jobsOf([1000, 1000]),
    {
      per: 1,
      unit: "ms",
      rounds: 3,
      target: { limit: 30 },
    },
  ),
  row("CPU-bound tasks of 100 ms", "cpu", ["Workers"], jobsOf(range(12).fill(100)), {
    rounds: 5,
    target: { times: 0.97, than: ["Workers"] },
  }),
  row(
    "Stages of costs 1:8:1:8, in the worst order of starting",
    "stages",
    [],
    { input: { ...stageCosts.input, count: ITEMS }, expected: 24 * ITEMS * stageCosts.expected },
    { per: ITEMS, rounds: 3, target: { times: 0.9, than: ["the best order"] } },
  ),
];
