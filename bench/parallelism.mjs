// npm run bench:parallelism [folder]: concurrency against parallelism, on three kinds of work, and the
// size of task from which a goroutine pays. With a folder, it writes the charts there.

import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { numCPU, sleep } from "gort";
import { compare } from "gort/bench";
import { burn, range, roundsPerMillisecond } from "./tasks.mjs";

const [folder] = process.argv.slice(2);
const rate = roundsPerMillisecond();
const procs = [...new Set([1, 2, Math.ceil(numCPU() / 2), numCPU(), numCPU() * 2])].sort(
  (a, b) => a - b,
);

/** @param {number} milliseconds */
const computing = (milliseconds) => burn(Math.round(milliseconds * rate));
/** @param {number} milliseconds */
const waiting = (milliseconds) => sleep(milliseconds);
/** @param {number} milliseconds */
async function mixed(milliseconds) {
  await waiting(milliseconds);
  return computing(milliseconds);
}

for (const work of [computing, waiting, mixed]) {
  const comparison = await compare(work, range(16).fill(5), { procs, time: 1500 });
  console.log(`${work.name}: 16 tasks of 5 ms\n\n${comparison.table()}\n`);
  if (folder === undefined) continue;
  mkdirSync(folder, { recursive: true });
  writeFileSync(join(folder, `${work.name}.svg`), comparison.svg());
}

console.log(`| Task | Speed-up on ${numCPU()} cores |\n|---|---|`);
for (const microseconds of [0.3, 1, 3, 10, 30, 100, 1000]) {
  const inputs = range(Math.min(10_000, 100_000 / microseconds)).fill(microseconds / 1000);
  const { rows } = await compare(computing, inputs, { procs: [numCPU()], time: 1000 });
  console.log(`| ${microseconds} µs | ${rows[rows.length - 1].speedup.toFixed(2)}x |`);
}
