// The jobs on real data with no pool: the rival "one thread", and what gives each job's right result.

import * as tasks from "./data-tasks.mjs";
import { dataWorks } from "./data-works.mjs";
import { double } from "./tasks.mjs";

const all = /** @type {Record<string, (input: unknown) => never>} */ (
  /** @type {unknown} */ (tasks)
);

export const directWorks = dataWorks({
  run: async (name, input) => all[name](input),
  stampMoved: async (data) => tasks.stamp(data),
  async *doubleAll(items) {
    yield* items.map(double);
  },
});
