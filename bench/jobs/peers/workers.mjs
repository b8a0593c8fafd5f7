// Plain Workers that share a counter, and answer once each.

import { once } from "node:events";
import { isMainThread, parentPort, Worker, workerData } from "node:worker_threads";
import { items, report, THREADS, workModule } from "../job.mjs";

if (isMainThread) {
  const options = {
    argv: process.argv.slice(2),
    workerData: new Int32Array(new SharedArrayBuffer(4)),
  };
  const answers = Array.from({ length: THREADS }, () =>
    once(new Worker(new URL(import.meta.url), options), "message"),
  );
  report((await Promise.all(answers)).flat(2));
} else {
  const [{ default: work }, all, results] = [
    await import(workModule()),
    items(),
    /** @type {unknown[]} */ ([]),
  ];
  for (let at = Atomics.add(workerData, 0, 1); at < all.length; at = Atomics.add(workerData, 0, 1))
    results.push(await work(all[at]));
  parentPort?.postMessage(results);
}
