// Prints by how many bytes the whole process grows for each parked goroutine, promise included.
// Run with --expose-gc.

import { chan, go, sleep, stats } from "gort";

const count = Number(process.argv[2]);
const gate = chan();

/** @param {import("gort").RecvChan<void>} input */
async function parked(input) {
  await input.recv();
}

/** Each thread collects its garbage, so that only what is alive is counted. */
async function settledSize() {
  const met = new Int32Array(new SharedArrayBuffer(4));
  const collect = () => {
    Atomics.add(met, 0, 1);
    while (Atomics.load(met, 0) < 2);
    /** @type {NodeJS.GCFunction} */ (globalThis.gc)();
  };
  await Promise.all([go(collect), go(collect)]);
  /** @type {NodeJS.GCFunction} */ (globalThis.gc)();
  await sleep(200);
  return process.memoryUsage.rss();
}

const before = await settledSize();
const all = [];
for (let index = 0; index < count; index++) all.push(go(parked, gate));
while (stats().goroutines.started < count) await sleep(10);
const grown = (await settledSize()) - before;
gate.close();
await Promise.all(all);
console.log(grown / count);
