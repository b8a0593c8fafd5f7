// The rows of the benchmark.

import { compileRows } from "./compile-rows.mjs";
import { dataRows } from "./data-rows.mjs";
import { guestRows } from "./guest-rows.mjs";
import { jobRows } from "./job-rows.mjs";
import { oneShot } from "./rivals.mjs";
import { counted, jobsOf, row, sizeOf } from "./row.mjs";
import { schedulingRows } from "./scheduling-rows.mjs";
import { serverRows } from "./server-rows.mjs";
import { sharedRows } from "./shared-rows.mjs";
import { makeRecord, range, sum, weighRecord } from "./tasks.mjs";

/** @import { Entry } from "./measure.mjs" */
/** @import { Rival } from "./rivals.mjs" */
/** @import { Job, Row } from "./row.mjs" */

const POOLS = ["piscina", "tinypool", "poolifier", "multithreading"];
const MESSAGES = ["postMessage", "postMessage, polled"];

/** @param {number} count */
const triangle = (count) => (count * (count - 1)) / 2;
/** @param {number} count */
const doubled = (count) => counted(count, 2 * triangle(count));
/** @type {(times: number, ...than: string[]) => Partial<Row>} */
const faster = (times, ...than) => ({ target: { times, than } });

/**
 * @param {string} what
 * @param {string} work
 * @param {number} count
 * @param {(count: number) => number} expected
 * @returns {Row}
 */
function scaling(what, work, count, expected) {
  /** @type {(name: string, size: number) => Entry} */
  const entry = (name, size) => ({ name, runs: "gort", work, ...counted(size, expected(size)) });
  return {
    title: `Ten times the ${what} (from ${count.toLocaleString("en")})`,
    entries: [entry("gort", count * 10), entry("a tenth", count)],
    target: { atMost: 12, than: ["a tenth"] },
  };
}

/**
 * @param {string} title
 * @param {string} file
 * @returns {Row}
 */
function startUp(title, file) {
  /** @type {(name: string, program: string) => Entry} */
  const entry = (name, program) => ({ name, rival: oneShot(program), work: "start", expected: 42 });
  return {
    title,
    entries: [entry("gort", file), entry("piscina", "first-piscina.mjs")],
    target: { times: 0.95, than: ["piscina"] },
  };
}

/**
 * @param {number} count
 * @returns {Row}
 */
function parked(count) {
  const program = oneShot("parked.mjs", ["--expose-gc"], [String(count)]);
  /** @type {Rival} */
  const rival = {
    ...program,
    ask: async (work) => ({ result: 0, ms: (await program.ask(work)).result }),
  };
  return {
    title: "A million parked goroutines, each",
    entries: [{ name: "gort", rival, work: "parked", expected: 0 }],
    unit: "bytes",
    rounds: 3,
    target: { limit: 1024 },
  };
}

/** @param {number} capacity */
function traffic(capacity) {
  const count = capacity === 1024 ? 400_000 : 40_000;
  /** @type {[title: string, senders: number, receivers: number][]} */
  const shapes = [
    ["One to one", 1, 1],
    ["Four to one", 4, 1],
    ["Four to four", 4, 4],
  ];
  return [
    ...shapes.map(([title, senders, receivers]) => {
      const job = counted(count, senders * triangle(count / senders), {
        capacity,
        senders,
        receivers,
      });
      const more =
        receivers > 1 && capacity === 1024 ? { target: { atMost: 6, than: ["Go"] } } : {};
      return row(`${title}, capacity ${capacity}`, "traffic", ["Go"], job, more);
    }),
    row(
      `select on two, capacity ${capacity}`,
      "select",
      ["Go"],
      counted(count, 2 * triangle(count / 2), { capacity }),
    ),
  ];
}

/**
 * @param {string} title
 * @param {string} work
 * @param {Job} job
 * @returns {Row}
 */
function crowded(title, work, job) {
  /** @type {(name: string, procs: number) => Entry} */
  const entry = (name, procs) => ({ name, runs: "gort", procs, work, ...job });
  return {
    title: `GOMAXPROCS=8: ${title}`,
    entries: [entry("gort", 8), entry("GOMAXPROCS=2", 2)],
    per: sizeOf(job),
  };
}

/** @param {number} count */
const numbers = (count) => counted(count, triangle(count));
const records = counted(100_000, sum(range(100_000).map(makeRecord).map(weighRecord)), {
  records: true,
});
const long = jobsOf(range(120).fill(10));
const short = jobsOf(range(8000).fill(0.05));
// One job in twenty takes a hundred times as long as the rest.
const unequal = jobsOf(range(600).map((index) => (index % 20 === 7 ? 20 : 0.2)));
const manyToMany = counted(40_000, 4 * triangle(10_000), { capacity: 1, senders: 4, receivers: 4 });

/** @type {Row[]} */
export const rows = [
  ...jobRows,
  ...serverRows,
  row(
    "50,000 tiny tasks with results",
    "tiny",
    [...POOLS, "Go"],
    doubled(50_000),
    faster(8, ...POOLS),
  ),
  row("One task at a time, awaited", "serial", POOLS, doubled(10_000), faster(10, ...POOLS)),
  row(
    "Numbers through a 1024-slot channel",
    "stream",
    [...MESSAGES, "Go"],
    numbers(500_000),
    faster(8, "postMessage"),
  ),
  row("Small objects through the same", "stream", MESSAGES, records, faster(5, "postMessage")),
  row("Numbers by sendMany and recvMany", "batches", ["Go"], numbers(2_000_000), faster(1, "Go")),
  row(
    "Unbuffered ping-pong",
    "pingPong",
    [...MESSAGES, "Go"],
    counted(20_000, 20_000),
    faster(10, "postMessage"),
  ),
  row("CPU-bound tasks of 10 ms", "cpu", ["Workers", "piscina"], long, faster(0.95, "Workers")),
  row("CPU-bound tasks of 50 µs", "cpu", ["Workers", "piscina"], short, faster(0.85, "Workers")),
  row(
    "8 goroutines, one channel of unequal jobs",
    "sharedJobs",
    ["Workers"],
    unequal,
    faster(0.9, "Workers"),
  ),
  row("Skynet, a million goroutines", "skynet", ["Go"], numbers(1_000_000), {
    per: 1,
    target: { atMost: 3, than: ["Go"] },
  }),
  parked(1_000_000),
  startUp("Start to first result, imported function", "first-gort.mjs"),
  startUp("Start to first result, closure", "first-closure.mjs"),
  row(
    "Idle pool",
    "idle",
    [],
    { input: { milliseconds: 1000 }, expected: 1 },
    { per: 10, unit: "% of a core", rounds: 3, target: { limit: 1 } },
  ),
  ...guestRows,
  scaling("tasks", "tiny", 100_000, (count) => 2 * triangle(count)),
  scaling("waiters", "waiters", 20_000, triangle),
  scaling("channels", "channels", 20_000, triangle),
  ...dataRows,
  ...compileRows,
  ...schedulingRows,
  ...sharedRows,
  ...[0, 1, 1024].flatMap(traffic),
  row("A mutex that four contend for", "mutex", ["Go"], counted(100_000, 100_000), {
    target: { atMost: 20, than: ["Go"] },
  }),
  row("Closures over locals, without the compile step", "closures", [], doubled(2000)),
  row("parallelMap, items of 1 µs", "mapped", [], jobsOf(range(200_000).fill(0.001))),
  row(
    "A 1 MB buffer as the argument",
    "buffers",
    ["piscina"],
    counted(200, 1400),
    faster(1, "piscina"),
  ),
  row("Event-loop delay under load, 99th percentile", "loopDelay", ["piscina"], long, { per: 1 }),
  crowded("tiny tasks", "tiny", doubled(50_000)),
  crowded("tasks of 10 ms", "cpu", long),
  crowded("four to four, capacity 1", "traffic", manyToMany),
];
