// Each rival is a process of its own. It reads one request a line, [work, input], and answers with
// the time that the work took and its result, which the harness checks.

import { createInterface } from "node:readline";

/**
 * All that a request can say. Each holds the fields that its work reads.
 * @typedef {object} Input
 * @property {number} count How many tasks or values.
 * @property {number[]} jobs The rounds of `burn` for each task.
 * @property {boolean} records Whether to send small objects instead of numbers.
 * @property {number} size In bytes.
 * @property {number} capacity
 * @property {number} senders
 * @property {number} receivers
 * @property {number} milliseconds
 * @property {number} perSecond How many tasks arrive.
 * @property {number} objects How many the host keeps alive.
 * @property {number} bursts
 */

/**
 * @typedef {object} Answer
 * @property {number} result
 * @property {number} ms The figure: a time, unless the row names another unit.
 * @property {Record<string, number>} [beside] Figures from the same run, to show as rivals by name.
 */

/** @typedef {(input: Input) => Promise<number | Answer | undefined>} Work Gives an Answer if it times itself. */

/** @param {Record<string, Work>} works */
export async function serve(works) {
  for await (const line of createInterface({ input: process.stdin })) {
    /** @type {[string, Input]} */
    const [name, input] = JSON.parse(line);
    const began = performance.now();
    const result = await works[name](input);
    const ms = performance.now() - began;
    console.log(JSON.stringify(typeof result === "object" ? result : { result, ms }));
  }
  process.exit();
}
