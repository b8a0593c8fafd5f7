// On Ctrl-C, each worker finishes the job in hand, and then the program ends.

import { background, notifyContext, select, sleep, Ticker, WaitGroup } from "gort";

/** @import { Context, RecvChan } from "gort" */

/**
 * @param {Context} ctx
 * @param {RecvChan<number>} jobs
 */
async function worker(ctx, jobs) {
  while ((await select({ job: jobs, quit: ctx.done })).case === "job") await sleep(20);
  console.log("a worker has stopped");
}

const [ctx, stop] = notifyContext(background(), "SIGINT", "SIGTERM");
const [jobs, workers] = [new Ticker(50), new WaitGroup()];
workers.go(worker, ctx, jobs.c);
workers.go(worker, ctx, jobs.c);
console.log("working; press Ctrl-C");

await ctx.done.recv();
stop(); // A second Ctrl-C now ends the process at once.
await workers.wait();
console.log(`stopped by ${ctx.err()?.cause}`);

// Output:
// working; press Ctrl-C
// a worker has stopped
// a worker has stopped
// stopped by SIGINT
