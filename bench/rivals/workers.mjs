// Two raw Workers. With the argument "polling" they spin on receiveMessageOnPort, which is quicker
// than waiting for events, though it takes the thread.

import { once } from "node:events";
import {
  isMainThread,
  MessageChannel,
  parentPort,
  receiveMessageOnPort,
  Worker,
  workerData,
} from "node:worker_threads";
import { burn, makeRecord, sum, weighRecord } from "../tasks.mjs";
import { serve } from "./serve.mjs";

function receive(port, count, each) {
  if (workerData.polls) {
    for (let left = count; left > 0; ) {
      const got = receiveMessageOnPort(port);
      if (got === undefined) continue;
      each(got.message);
      left--;
    }
    return undefined;
  }
  return new Promise((resolve) => {
    let left = count;
    port.on("message", function listener(message) {
      each(message);
      if (--left > 0) return;
      port.off("message", listener);
      resolve();
    });
  });
}

const roles = {
  burn: (jobs) => sum(jobs.map(burn)),
  produce({ count, records }) {
    for (let index = 0; index < count; index++) {
      workerData.port.postMessage(records ? makeRecord(index) : index);
    }
    return 0;
  },
  async consume({ count, records }) {
    let total = 0;
    await receive(workerData.port, count, (value) => {
      total += records ? weighRecord(value) : value;
    });
    return total;
  },
  async ping({ count }) {
    let last = 0;
    workerData.port.postMessage(0);
    await receive(workerData.port, count, (value) => {
      last = value;
      if (value < count) workerData.port.postMessage(value);
    });
    return last;
  },
  async pong({ count }) {
    await receive(workerData.port, count, (value) => workerData.port.postMessage(value + 1));
    return 0;
  },
};

/** The best split that a person could make by hand: largest job first, to the lighter side. */
function split(jobs) {
  const sides = [0, 1].map(() => ({ jobs: [], load: 0 }));
  for (const job of jobs.toSorted((a, b) => b - a)) {
    const side = sides[0].load <= sides[1].load ? sides[0] : sides[1];
    side.jobs.push(job);
    side.load += job;
  }
  return sides.map((side) => ["burn", side.jobs]);
}

if (isMainThread) {
  const polls = process.argv[2] === "polling";
  const workers = Object.values(new MessageChannel()).map(
    (port) =>
      new Worker(new URL(import.meta.url), { workerData: { port, polls }, transferList: [port] }),
  );
  const both = async (orders) => {
    const answers = workers.map((worker) => once(worker, "message"));
    for (const [index, worker] of workers.entries()) worker.postMessage(orders[index]);
    return sum((await Promise.all(answers)).flat());
  };
  const pair = (first, second) => (input) => both([first, second].map((role) => [role, input]));
  const cpu = async ({ jobs }) => {
    const orders = split(jobs);
    const began = performance.now();
    return { result: await both(orders), ms: performance.now() - began };
  };
  await serve({
    stream: pair("produce", "consume"),
    pingPong: pair("ping", "pong"),
    cpu,
    sharedJobs: cpu,
  });
} else {
  parentPort.on("message", async ([role, input]) => {
    parentPort.postMessage(await roles[role](input));
  });
}
