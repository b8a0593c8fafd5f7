// The rows for what gort costs the program around it: CPU time, pauses, and its own code's speed.

import { selfTimed } from "./rivals.mjs";
import { counted, jobsOf, row } from "./row.mjs";
import { makeText, range, sum, weighText } from "./tasks.mjs";

/** @import { Row, Target } from "./row.mjs" */

const TRICKLE_SECONDS = 0.8;

/** @param {number} perSecond */
function trickle(perSecond) {
  const { input, expected } = jobsOf(range(perSecond * TRICKLE_SECONDS).fill(0.05));
  return row(
    `CPU time for a 50 µs task, at ${perSecond.toLocaleString("en")} a second`,
    "trickle",
    ["piscina"],
    { input: { ...input, perSecond }, expected },
    { target: { atMost: 1.3, than: ["piscina"] } },
  );
}

function largeHost() {
  const [objects, count, bursts] = [5_000_000, 200, 3];
  const weight = sum(range(count).map((index) => weighText(makeText(index))));
  return row(
    "Longest pause of a large host, under bursts of 256 KB strings",
    "bursts",
    ["piscina"],
    counted(count, objects + bursts * weight, { objects, bursts }),
    { per: 1, rounds: 5, target: { atMost: 2, than: ["piscina"] } },
  );
}

/** @returns {Row} */
function hostAwaits() {
  const count = 20_000;
  // Left to itself, the young generation grows at the first `go`, and speeds the loop up by 7%.
  const flags = ["--min-semi-space-size=16", "--max-semi-space-size=16"];
  const rival = selfTimed("host-awaits.mjs", flags, [String(count)]);
  return {
    title: "The host's own await, after a first closure",
    entries: [{ name: "gort", rival, work: "awaits", expected: 42 }],
    per: count,
    target: { atMost: 1.03, than: ["before"] },
  };
}

/** @type {(title: string, work: string, count: number, expected: number, target: Target) => Row} */
function firstCalls(title, work, count, expected, target) {
  const entries = ["gort", "piscina"].map((name) => {
    const flags = name === "gort" && work === "closures" ? ["--import", "gort/register"] : [];
    return {
      name,
      work,
      expected,
      settings: [selfTimed("first-calls.mjs", flags, [name, work, String(count)])],
    };
  });
  return { title, entries, per: count, rounds: 5, target };
}

export const guestRows = [
  firstCalls(
    "The first 20,000 closures, with the compile step",
    "closures",
    20_000,
    20_000 * 19_999,
    { times: 8, than: ["piscina"] },
  ),
  firstCalls(
    "CPU time for a 50 µs task, at 200 a second, in the first seconds",
    "trickle",
    400,
    400,
    { atMost: 1.3, than: ["piscina"] },
  ),
  trickle(100),
  trickle(1000),
  largeHost(),
  hostAwaits(),
];
