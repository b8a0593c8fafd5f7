// Whole programs, each timed from outside as a cold process, from its start to its exit.

import { execFile } from "node:child_process";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import * as inputs from "./job-inputs.mjs";
import { scratchFolder } from "./rivals.mjs";

/** @import { Entry } from "./measure.mjs" */
/** @import { Rival } from "./rivals.mjs" */
/** @import { Row, Target } from "./row.mjs" */

/**
 * @typedef {object} Job
 * @property {string} work Its module in jobs/work/.
 * @property {inputs.Input} input
 * @property {Record<string, string>} [peers] All the peers, if they are not the usual three.
 * @property {Record<string, string>} [programs] Those in jobs/ that are not the usual ones, by rival.
 */

const PISCINA = [{}, { concurrentTasksPerWorker: 2 }, { atomics: "disabled" }];
const USUAL = {
  "one thread": "peers/one-thread",
  piscina: "peers/piscina",
  Workers: "peers/workers",
};

/** @type {Map<inputs.Input, string>} */
const written = new Map();

/** @type {(program: string, job: Job, setting: object, env?: object) => Rival} */
const cold = (program, { work, input }, setting, env) => ({
  async ask() {
    if (!written.has(input)) written.set(input, input(scratchFolder()));
    const file = fileURLToPath(new URL(`jobs/${program}.mjs`, import.meta.url));
    const args = [file, /** @type {string} */ (written.get(input)), work, JSON.stringify(setting)];
    const began = performance.now();
    const { stdout, stderr } = await promisify(execFile)(process.execPath, args, {
      env: { ...process.env, GOMAXPROCS: "2", ...env },
    });
    if (stderr !== "") throw new Error(`${program} printed: ${stderr}`);
    return { result: Number(stdout), ms: performance.now() - began };
  },
  stop() {},
});

/** @type {(title: string, job: Job, over: Record<string, number>, more?: { env?: object, rounds?: number }) => Row} */
function jobRow(title, job, over, { env, rounds = 5 } = {}) {
  /** @type {Record<string, string>} */
  const programs = { gort: `gort/${job.work}`, ...(job.peers ?? USUAL), ...job.programs };
  /** @type {Promise<number> | undefined} */
  let answer;
  const expected = () =>
    (answer ??= cold(programs.Workers ?? programs["one thread"], job, {})
      .ask("")
      .then(({ result }) => result));
  /** @type {Entry[]} */
  const entries = Object.entries(programs).map(([name, program]) => ({
    name,
    work: job.work,
    settings: (name === "piscina" ? PISCINA : [{}]).map((each) =>
      cold(program, job, each, name === "gort" ? env : {}),
    ),
    expected,
  }));
  /** @type {Target[]} */
  const [target, also] = Object.entries(over).map(([name, times]) => ({ times, than: [name] }));
  return { title: `Program: ${title}`, entries, rounds, target, also };
}

const terser = { work: "terser", input: inputs.scripts };
const typescript = { work: "typescript", input: inputs.ownSources };
const BATCH = { env: { GORT_BATCH: "1" } };

/** @type {(gort: string) => Job} */
const log = (gort) => ({
  work: "log",
  input: inputs.log,
  programs: {
    gort,
    "one thread": "peers/log-one-thread",
    piscina: "peers/log-piscina",
    Workers: "peers/log-workers",
  },
});

/** @type {(work: string, input: inputs.Input) => Job} */
const withOwnPeers = (work, input) => ({
  work,
  input,
  peers: { "one thread": `peers/${work}-one-thread`, piscina: `peers/${work}-piscina` },
});

/** @type {Row[]} */
export const jobRows = [
  jobRow("terser", terser, { piscina: 1.05 }),
  jobRow("TypeScript", typescript, { piscina: 1.05 }),
  jobRow("Markdown", { work: "markdown", input: inputs.documents }, { piscina: 1.05 }),
  jobRow("15 queens", { work: "queens", input: inputs.queens }, { piscina: 1.05 }),
  jobRow(
    "JPEGs through three chained steps",
    {
      work: "jpeg",
      input: inputs.photos(24),
      programs: { gort: "gort/stages", piscina: "peers/stages-piscina" },
    },
    { piscina: 1.1 },
  ),
  jobRow("the log, from readline through fanOut", log("gort/log-stream"), { piscina: 1.2 }),
  jobRow("the log, by parallelReduce over lines", log("gort/log-reduce"), {
    piscina: 2,
    "one thread": 1.25,
  }),
  jobRow("a stencil of 256 by 256, 5,000 steps", withOwnPeers("stencil", inputs.given(256, 5000)), {
    piscina: 2,
    "one thread": 1.3,
  }),
  jobRow("a stencil of 512 by 512, 4,000 steps", withOwnPeers("stencil", inputs.given(512, 4000)), {
    piscina: 1.4,
    "one thread": 1.5,
  }),
  jobRow("proof of work, by find", withOwnPeers("nonce", inputs.given("block 4", "000000")), {
    piscina: 1,
    "one thread": 1.7,
  }),
  jobRow("the log, gzipped in blocks of 1 MB", withOwnPeers("gzip", inputs.log), { piscina: 1 }),
  jobRow(
    "CSV, grouped by country",
    { work: "orders", input: inputs.orders, peers: { "one thread": "peers/orders-one-thread" } },
    { "one thread": 2 },
  ),
  jobRow("NDJSON, filtered and rewritten by writeLines", withOwnPeers("rewrite", inputs.largeLog), {
    piscina: 1.3,
    "one thread": 1.6,
  }),
  jobRow(
    "NDJSON, filtered and rewritten by for await",
    {
      work: "rewrite",
      input: inputs.largeLog,
      peers: { "one thread": "peers/rewrite-one-thread" },
      programs: { gort: "gort/rewrite-loop" },
    },
    { "one thread": 1.2 },
  ),
  jobRow(
    "a folder of gzipped logs, reduced",
    { work: "logs", input: inputs.packedLogs, peers: { "one thread": "peers/logs-one-thread" } },
    { "one thread": 1.5 },
  ),
  jobRow("terser, with batch", terser, { piscina: 1.15, "one thread": 1 }, BATCH),
  jobRow("TypeScript, with batch", typescript, { piscina: 1.15, "one thread": 1 }, BATCH),
  jobRow(
    "a long job of JPEGs",
    { work: "jpeg", input: inputs.photos(108) },
    { piscina: 1, Workers: 0.95 },
    { rounds: 3 },
  ),
];
