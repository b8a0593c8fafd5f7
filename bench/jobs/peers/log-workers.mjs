// Each Worker reads its own megabytes of the log, and sends back one tally.

import { once } from "node:events";
import { openSync, readSync } from "node:fs";
import { isMainThread, parentPort, Worker, workerData } from "node:worker_threads";
import { input, report, THREADS } from "../job.mjs";
import { count, merge, parse, summary } from "../work/log.mjs";

const [PART, LONGEST_LINE] = [1 << 20, 4096];

if (isMainThread) {
  const options = { argv: [input()], workerData: new Int32Array(new SharedArrayBuffer(4)) };
  const answers = Array.from({ length: THREADS }, () =>
    once(new Worker(new URL(import.meta.url), options), "message"),
  );
  report(summary((await Promise.all(answers)).flat().reduce(merge)));
} else {
  const [file, buffer, tally] = [openSync(input(), "r"), Buffer.alloc(PART + LONGEST_LINE), {}];
  for (;;) {
    const part = Atomics.add(workerData, 0, 1);
    const bytes = buffer.subarray(0, readSync(file, buffer, 0, buffer.length, part * PART));
    if (bytes.length === 0) break;
    const [start, end] = [part === 0 ? 0 : bytes.indexOf(10) + 1, bytes.indexOf(10, PART)];
    for (const line of bytes.toString("utf8", start, end < 0 ? bytes.length : end).split("\n"))
      if (line !== "") count(tally, parse(line));
  }
  parentPort?.postMessage(tally);
}
