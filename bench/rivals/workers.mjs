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

/** @import { MessagePort } from "node:worker_threads" */
/** @import { Reading } from "../tasks.mjs" */
/** @import { Input } from "./serve.mjs" */
/** @typedef {[role: keyof typeof roles, input: Input | number[]]} Order */

/**
 * @template T
 * @param {MessagePort} port
 * @param {number} count
 * @param {(message: T) => void} each
 * @returns {Promise<void> | undefined}
 */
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
  /** @param {number[]} jobs */
  burn: (jobs) => sum(jobs.map(burn)),
  /** @param {Input} input */
  produce({ count, records }) {
    for (let index = 0; index < count; index++) {
      workerData.port.postMessage(records ? makeRecord(index) : index);
    }
    return 0;
  },
  /** @param {Input} input */
  async consume({ count, records }) {
    let total = 0;
    await receive(workerData.port, count, (/** @type {Reading | number} */ value) => {
      total += records
        ? weighRecord(/** @type {Reading} */ (value))
        : /** @type {number} */ (value);
    });
    return total;
  },
  /** @param {Input} input */
  async ping({ count }) {
    let last = 0;
    workerData.port.postMessage(0);
    await receive(workerData.port, count, (/** @type {number} */ value) => {
      last = value;
      if (value < count) workerData.port.postMessage(value);
    });
    return last;
  },
  /** @param {Input} input */
  async pong({ count }) {
    await receive(workerData.port, count, (/** @type {number} */ value) =>
      workerData.port.postMessage(value + 1),
    );
    return 0;
  },
};

/**
 * The best split that a person could make by hand: largest job first, to the lighter side.
 * @param {number[]} jobs
 * @returns {Order[]}
 */
function split(jobs) {
  /** @type {{ jobs: number[], load: number }[]} */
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
  /** @param {Order[]} orders */
  const both = async (orders) => {
    const answers = workers.map((worker) => once(worker, "message"));
    for (const [index, worker] of workers.entries()) worker.postMessage(orders[index]);
    return sum((await Promise.all(answers)).flat());
  };
  /** @type {(first: Order[0], second: Order[0]) => (input: Input) => Promise<number>} */
  const pair = (first, second) => (input) => both([first, second].map((role) => [role, input]));
  /** @param {Input} input */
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
  const parent = /** @type {MessagePort} */ (parentPort);
  parent.on("message", async (/** @type {[Order[0], Input & number[]]} */ [role, input]) => {
    parent.postMessage(await roles[role](input));
  });
}
