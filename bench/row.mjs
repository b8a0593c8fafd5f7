// What a row of the benchmark is, and the makings of the usual kind.

import { burn, roundsPerMillisecond, sum } from "./tasks.mjs";

/** @import { Entry } from "./measure.mjs" */
/** @import { Input } from "./rivals/serve.mjs" */

/**
 * What gort aims for: so many `times` the speed of the best in `than`, or `atMost` so many times its
 * time, or a `limit` in the row's own unit.
 * @typedef {{ times: number, than: string[] } | { atMost: number, than: string[] } | { limit: number }} Target
 */

/**
 * @typedef {object} Row
 * @property {string} title
 * @property {Entry[]} entries One of them is named "gort".
 * @property {number} [per] Divides a figure into the one that is shown.
 * @property {string} [unit] For a figure that is not a time.
 * @property {number} [rounds]
 * @property {Target} [target]
 * @property {Target} [also]
 */

/** @typedef {{ input: Partial<Input>, expected: number }} Job */

const rate = roundsPerMillisecond();

/**
 * @param {number[]} milliseconds How long each task should take.
 * @returns {Job}
 */
export function jobsOf(milliseconds) {
  const jobs = milliseconds.map((each) => Math.round(each * rate));
  const results = new Map([...new Set(jobs)].map((rounds) => [rounds, burn(rounds)]));
  return {
    input: { jobs },
    expected: sum(jobs.map((rounds) => /** @type {number} */ (results.get(rounds)))),
  };
}

/** @param {Job} job */
export function sizeOf({ input }) {
  return input.count ?? input.jobs?.length ?? 1;
}

/**
 * gort and the rivals in `names`, each with the same job.
 * @param {string} title
 * @param {string} work
 * @param {string[]} names
 * @param {Job} job
 * @param {Partial<Row>} more
 * @returns {Row}
 */
export function row(title, work, names, job, more = {}) {
  const entries = ["gort", ...names].map((name) => ({ name, work, ...job }));
  return { title, entries, per: sizeOf(job), ...more };
}

/** @type {(count: number, expected: number, rest?: Partial<Input>) => Job} */
export const counted = (count, expected, rest) => ({ input: { count, ...rest }, expected });
