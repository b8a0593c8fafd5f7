import { input, report, THREADS } from "../job.mjs";
import { checksumThrough } from "../work/gzip.mjs";
import { createPool } from "./pool.mjs";

const pool = createPool();

/** @param {AsyncIterable<Uint8Array>} blocks */
async function* packAll(blocks) {
  const running = [];
  for await (const block of blocks) {
    running.push(pool.run(block, { transferList: /** @type {never} */ ([block.buffer]) }));
    if (running.length > 4 * THREADS) yield running.shift();
  }
  yield* running;
}

report([await checksumThrough(input(), packAll)]);
