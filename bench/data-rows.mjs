// The rows on real data, and the whole jobs.

import { directWorks } from "./direct.mjs";
import { underLoad } from "./http-load.mjs";
import { selfTimed } from "./rivals.mjs";

/** @import { Row } from "./row.mjs" */
/** @import { Input } from "./rivals/serve.mjs" */

/**
 * @param {string} title
 * @param {string} work
 * @param {Partial<Input>} input
 * @param {number} times How many times piscina's speed gort aims for.
 * @param {string[]} names
 * @returns {Row}
 */
function dataRow(title, work, input, times, names = ["gort", "piscina"]) {
  const expected = async () => Number(await directWorks[work](/** @type {Input} */ (input)));
  const entries = names.map((name) => ({ name, runs: `${name} on data`, work, input, expected }));
  return { title, entries, per: input.count ?? 1, target: { times, than: ["piscina"] } };
}

/** A library's code takes every rival about this long to reach its full speed on all threads. */
const JOB_WARM_UP_MS = 4000;

/** @type {(title: string, work: string, input?: Partial<Input>) => Row} */
function jobRow(title, work, input = {}) {
  const row = dataRow(title, work, input, 1, ["gort", "piscina", "one thread"]);
  const entries = row.entries.map((entry) => ({ ...entry, warmUpMs: JOB_WARM_UP_MS }));
  return { ...row, entries, rounds: 5 };
}

/** @type {(title: string, input: Partial<Input>, per: number) => Row} */
function serverRow(title, input, per) {
  const row = jobRow(title, "serve", input);
  const entries = row.entries.map((entry) => ({
    ...entry,
    through: underLoad,
    expected: input.count ?? 0,
  }));
  return { ...row, entries, per };
}

/** @type {(title: string, which: string, more: Partial<Row>) => Row} */
function libraryRow(title, which, more) {
  const rival = selfTimed("first-library.mjs", [], [which]);
  return {
    title,
    entries: [{ name: "gort", rival, work: which, expected: "<p>a</p>\n".length }],
    rounds: 3,
    ...more,
  };
}

export const dataRows = [
  libraryRow("Libraries beside go: the first call, over loading them on a thread", "first", {
    unit: "ms",
    target: { limit: 200 },
  }),
  libraryRow("Libraries beside go: a later call", "later", {
    target: { atMost: 1.3, than: ["only arguments"] },
  }),
  dataRow("Data: a function that consults a Set of 20,000 words", "words", { count: 5000 }, 5),
  dataRow("Data: a loop that reads a Map of small objects", "prices", { count: 60 }, 0.9),
  dataRow("Data: 1,000 records in and out", "customers", { count: 100 }, 2.5),
  dataRow("Data: 100,000 doubles in and out", "doubles", { count: 40 }, 3),
  dataRow("Data: 16 KB of bytes in and out", "bytes", { count: 3000, size: 16 << 10 }, 2),
  dataRow("Data: 1 MB of bytes in and out", "bytes", { count: 200, size: 1 << 20 }, 2),
  dataRow("Data: 16 MB in and out, moved", "moved", { count: 400 }, 0.8),
  dataRow("Data: a syntax tree as the result", "tree", { count: 100 }, 1),
  dataRow("Data: 100 KB of ASCII in and out", "ascii", { count: 1000 }, 1),
  dataRow("Data: 100 KB of other text in and out", "wide", { count: 600 }, 1),
  dataRow("Data: fanOut of small items", "fanOut", { count: 20_000 }, 10),
  dataRow("Data: the same, ordered", "fanOutOrdered", { count: 20_000 }, 8),
  jobRow("Job: render every Markdown file", "markdown"),
  jobRow("Job: parse every script, with the trees", "scripts"),
  serverRow("Job: a JSON server, each request", { count: 2000 }, 2000),
  serverRow("Job: its 99th percentile at 1,000 a second", { count: 1000, perSecond: 1000 }, 1),
];
