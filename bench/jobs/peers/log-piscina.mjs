import { createReadStream } from "node:fs";
import { createInterface } from "node:readline";
import { Piscina } from "piscina";
import { input, report, THREADS, workModule } from "../job.mjs";
import { count, summary } from "../work/log.mjs";

const [BATCH, MOST_PENDING] = [1000, 16];
const pool = new Piscina({
  filename: workModule(),
  minThreads: THREADS,
  maxThreads: THREADS,
  recordTiming: false,
  ...JSON.parse(process.argv[4]),
});
const tally = {};

/** @param {string[]} lines */
async function send(lines) {
  for (const request of await pool.run(lines)) count(tally, request);
}

const pending = [];
let batch = [];
for await (const line of createInterface({ input: createReadStream(input()) })) {
  if (batch.push(line) < BATCH) continue;
  if (pending.push(send(batch)) > MOST_PENDING) await pending.shift();
  batch = [];
}
await Promise.all([...pending, send(batch)]);
report(summary(tally));
