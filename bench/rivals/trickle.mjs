// Tasks that come one by one, to a pool that is idle in between.

import { sum } from "../tasks.mjs";

/** @import { Pool } from "./pool-works.mjs" */
/** @import { Input, Work } from "./serve.mjs" */

/**
 * The harness's warm-up is too few tasks at these rates for V8 to have compiled a pool's code. These come
 * a millisecond apart, so that the code for sleeping and waking is among it.
 */
const WARM_UP_TASKS = 4000;

/**
 * Starts each job by the clock, not after the last result, so that a slow pool gets no fewer.
 * Settles one period after the last, so that what a pool does on going idle is counted for each.
 * @param {Pool["burn"]} burn
 * @param {Input} input
 * @returns {Promise<Promise<number>[]>}
 */
function startOnTime(burn, { jobs, perSecond }) {
  /** @type {Promise<number>[]} */
  const started = [];
  const [began, period] = [performance.now(), 1000 / perSecond];
  return new Promise((resolve) => {
    const timer = setInterval(() => {
      const due = Math.round((performance.now() - began) / period);
      if (started.length === jobs.length) {
        clearInterval(timer);
        resolve(started);
      }
      while (started.length < Math.min(due, jobs.length)) started.push(burn(jobs[started.length]));
    }, period);
  });
}

/**
 * Gives the CPU time of the whole process.
 * @param {Pool["burn"]} burn
 * @returns {Work}
 */
export function trickleOf(burn) {
  let isWarm = false;
  return async (input) => {
    const jobs = Array(isWarm ? 0 : WARM_UP_TASKS).fill(input.jobs[0]);
    await Promise.all(await startOnTime(burn, { ...input, jobs, perSecond: 1000 }));
    isWarm = true;
    const before = process.cpuUsage();
    const result = sum(await Promise.all(await startOnTime(burn, input)));
    const { user, system } = process.cpuUsage(before);
    return { result, ms: (user + system) / 1000 };
  };
}
