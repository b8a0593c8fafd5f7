// What any pool can do, given a function that runs each task of tasks.mjs on it.

import { monitorEventLoopDelay } from "node:perf_hooks";
import { setTimeout as sleep } from "node:timers/promises";
import { sum } from "../tasks.mjs";
import { trickleOf } from "./trickle.mjs";

/** @import { Input, Work } from "./serve.mjs" */

/**
 * @typedef {object} Pool
 * @property {(x: number) => Promise<number>} double
 * @property {(rounds: number) => Promise<number>} burn
 * @property {(data: Uint8Array) => Promise<number>} lastByte
 * @property {(text: string) => Promise<number>} weighText
 */

/**
 * @param {Omit<Pool, "weighText">} pool
 * @returns {Record<string, Work>}
 */
export function poolWorks({ double, burn, lastByte }) {
  const megabyte = Buffer.alloc(2 ** 20, 7);
  /** @param {Input} input */
  const cpu = async ({ jobs }) => sum(await Promise.all(jobs.map((rounds) => burn(rounds))));
  return {
    async tiny({ count }) {
      /** @type {Promise<number>[]} */
      const results = new Array(count);
      for (let index = 0; index < count; index++) results[index] = double(index);
      return sum(await Promise.all(results));
    },
    async serial({ count }) {
      let total = 0;
      for (let index = 0; index < count; index++) total += await double(index);
      return total;
    },
    cpu,
    async buffers({ count }) {
      let total = 0;
      for (let index = 0; index < count; index++) total += await lastByte(megabyte);
      return total;
    },
    async behindLong(input) {
      // The first task of each spell may wait for a spare thread to start, and is left out.
      const [long, tiny] = [
        cpu(input),
        [
          sleep(20)
            .then(() => double(0))
            .then(() => 0),
        ],
      ];
      await sleep(200);
      for (let left = 150; left > 0; left--) {
        const began = performance.now();
        tiny.push(double(0).then(() => performance.now() - began));
        await sleep(4);
      }
      const waits = (await Promise.all(tiny)).sort((a, b) => a - b);
      return { result: await long, ms: waits[Math.floor(waits.length * 0.99)] };
    },
    trickle: trickleOf(burn),
    async loopDelay(input) {
      const delay = monitorEventLoopDelay({ resolution: 1 });
      delay.enable();
      const result = await cpu(input);
      delay.disable();
      return { result, ms: delay.percentile(99) / 1e6 };
    },
  };
}
