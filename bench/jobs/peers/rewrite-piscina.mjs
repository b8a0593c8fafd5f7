import { once } from "node:events";
import { createReadStream, createWriteStream } from "node:fs";
import { createInterface } from "node:readline";
import { finished } from "node:stream/promises";
import { input, output, reportOutput } from "../job.mjs";
import { createPool } from "./pool.mjs";

const [BATCH, MOST_PENDING] = [1000, 16];
const pool = createPool();
const out = createWriteStream(output());

/** @param {Promise<string> | undefined} text */
async function write(text) {
  if (!out.write(await text)) await once(out, "drain");
}

const pending = [];
let batch = [];
for await (const line of createInterface({ input: createReadStream(input()) })) {
  if (batch.push(line) < BATCH) continue;
  if (pending.push(pool.run(batch)) > MOST_PENDING) await write(pending.shift());
  batch = [];
}
for (const text of [...pending, pool.run(batch)]) await write(text);
await finished(out.end());
reportOutput();
