// One of several processes, on any number of machines, that take jobs from a BullMQ queue.
//   REDIS_PORT=6379 node examples/queue/worker.mjs

import { createHash } from "node:crypto";
import { Worker } from "bullmq";
import { background, go, gomaxprocs, notifyContext } from "gort";

/**
 * A job may run twice, if its process dies before the acknowledgement. So it should be safe to repeat.
 * @param {{ text: string, rounds: number }} job
 */
function stretch({ text, rounds }) {
  let digest = text;
  for (let round = 0; round < rounds; round++)
    digest = createHash("sha256").update(digest).digest("hex");
  return digest;
}

const { REDIS_HOST = "127.0.0.1", REDIS_PORT = "6379", LOCK_MS = "30000" } = process.env;
const [stopping] = notifyContext(background(), "SIGTERM", "SIGINT");

// BullMQ acknowledges a job when this promise settles. The main thread stays free to renew the jobs' locks.
const worker = new Worker("digests", (job) => go(stretch, job.data), {
  connection: { host: REDIS_HOST, port: Number(REDIS_PORT) },
  // Back-pressure: one job for each core and one that waits for it. The rest stay in Redis, for any process.
  concurrency: 2 * gomaxprocs(),
  // The jobs of a process that has died go back to the queue after about this long.
  lockDuration: Number(LOCK_MS),
  stalledInterval: Number(LOCK_MS),
  maxStalledCount: 5,
});
worker.on("active", (job) => console.log(`took ${job.id}`));
worker.on("completed", (job) => console.log(`did ${job.id}`));
worker.on("error", (error) => console.error(error.message));

await stopping.done.recv();
// It takes no more jobs, and waits for those that it has.
await worker.close();
console.log("drained");
