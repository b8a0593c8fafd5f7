// gort on real data. The two tables are in this file, which calls `go`, so they are captures.

import { fanOut, go, move } from "gort";
import * as tasks from "../data-tasks.mjs";
import { dataWorks } from "../data-works.mjs";
import { double } from "../tasks.mjs";
import { serve } from "./serve.mjs";

const WORDS = new Set(tasks.makeWords());
const PRICES = new Map(
  Array.from({ length: 1000 }, (_, id) => [id, { net: id / 4, rate: id % 3 }]),
);

/** @param {string} word */
function lookUp(word) {
  return WORDS.has(word) ? 1 : 0;
}

/** @param {number} count */
function totalPrices(count) {
  let total = 0;
  for (let index = 0; index < count; index++) {
    const price = PRICES.get(index % 1000);
    if (price !== undefined) total += price.net * price.rate;
  }
  return total;
}

/** @type {(data: Uint8Array) => Uint8Array} */
const stampMoved = (data) => move(tasks.stamp(data));
const all = /** @type {Record<string, (input: unknown) => never>} */ (
  /** @type {unknown} */ ({ ...tasks, lookUp, totalPrices })
);

await serve(
  dataWorks({
    run: (name, input) => go(all[name], input),
    stampMoved: (data) => go(stampMoved, move(data)),
    doubleAll: (items, ordered) => fanOut(items, double, { ordered }),
  }),
);
