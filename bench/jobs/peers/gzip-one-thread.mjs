import { input, report } from "../job.mjs";
import pack, { checksumThrough } from "../work/gzip.mjs";

/** @param {AsyncIterable<Uint8Array>} blocks */
async function* packAll(blocks) {
  for await (const block of blocks) yield pack(block);
}

report([await checksumThrough(input(), packAll)]);
