// Times the host's own `await` loop before and after the process's first `go` of a closure, and
// prints both as an Answer. They come from one process, since two differ by more than the target.

import { setTimeout as sleep } from "node:timers/promises";
import { go } from "gort";

const PHASE_MS = 500;
/** Lets the pool's threads finish starting, and go idle. */
const SETTLE_MS = 300;

const count = Number(process.argv[2]);

/**
 * The loop awaits a promise, as real code does: a plain value would not use V8's fast path for them.
 * @param {number} n
 */
const parity = async (n) => n & 1;

async function loop() {
  let total = 0;
  for (let index = 0; index < count; index++) total += await parity(index);
  return total;
}

/** Compiling and the machine's other work only ever add time, so the quickest pass is the truest. */
async function quickestPass() {
  await sleep(SETTLE_MS);
  let quickest = Infinity;
  for (const end = performance.now() + PHASE_MS; performance.now() < end; ) {
    const began = performance.now();
    const total = await loop();
    quickest = Math.min(quickest, performance.now() - began);
    if (total !== count >> 1) throw new Error(`the loop gave ${total}`);
  }
  return quickest;
}

/** @param {number} x */
const doubleOnPool = (x) => go(() => x * 2);

const before = await quickestPass();
const result = await doubleOnPool(21);
const after = await quickestPass();
console.log(JSON.stringify({ result, ms: after, beside: { before } }));
