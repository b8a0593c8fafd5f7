// A pipeline of four stages, started in each of the 24 orders.

import { chan, go, WaitGroup } from "gort";
import { burn, range, sum } from "../tasks.mjs";

/** @import { Chan } from "gort" */
/** @typedef {[input: Chan<number>, output: Chan<number>, rounds: number, started: WaitGroup]} Ends */

/** @param {Ends} ends */
async function relay(...[input, output, rounds, started]) {
  started.done();
  for await (const total of input) await output.send(total + burn(rounds));
  output.close();
}

/**
 * A real pipeline's stages are functions of their own.
 * @type {((...ends: Ends) => Promise<void>)[]}
 */
const STAGES = [
  async function read(...ends) {
    await relay(...ends);
  },
  async function parse(...ends) {
    await relay(...ends);
  },
  async function filter(...ends) {
    await relay(...ends);
  },
  async function render(...ends) {
    await relay(...ends);
  },
];

/** @type {(left: number[]) => number[][]} */
const ordersOf = (left) =>
  left.length === 0
    ? [[]]
    : left.flatMap((one) =>
        ordersOf(left.filter((other) => other !== one)).map((rest) => [one, ...rest]),
      );

/** @type {(work: () => Promise<number[]>) => Promise<{ result: number, ms: number }>} */
async function timed(work) {
  const began = performance.now();
  return { result: sum(await work()), ms: performance.now() - began };
}

/** @type {(order: number[], jobs: number[], count: number) => Promise<number[]>} */
async function runInOrder(order, jobs, count) {
  /** @type {Chan<number>[]} */
  const links = [count, 8, 8, 8, count].map((capacity) => chan(capacity));
  const [started, all] = [new WaitGroup(), new WaitGroup()];
  for (const at of order) {
    started.add(1);
    all.go(STAGES[at], links[at], links[at + 1], jobs[at], started);
    await started.wait();
  }
  await links[0].sendMany(range(count).fill(0));
  links[0].close();
  await all.wait();
  return links[4].recvMany(count);
}

/** @type {(jobs: number[], count: number) => number} */
const half = (jobs, count) => sum(range(count).flatMap(() => jobs.map(burn)));

/** @type {Map<string, number[]>} */
const times = new Map();

/**
 * The figure is that of the slowest order, taking each at its median so far.
 * @type {import("./serve.mjs").Work}
 */
export async function stages({ jobs, count }) {
  let result = 0;
  for (const order of ordersOf([0, 1, 2, 3])) {
    const run = await timed(() => runInOrder(order, jobs, count));
    result += run.result;
    times.set(
      order.join(),
      [...(times.get(order.join()) ?? []), run.ms].sort((a, b) => a - b),
    );
  }
  const split = await timed(() =>
    Promise.all([go(half, jobs.slice(0, 2), count), go(half, jobs.slice(2), count)]),
  );
  const medians = [...times.values()].map((each) => each[(each.length - 1) >> 1]);
  return {
    result,
    ms: Math.max(...medians),
    beside: { "the best order": Math.min(...medians), "split by hand": split.ms },
  };
}
