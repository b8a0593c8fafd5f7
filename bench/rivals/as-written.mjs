// Ordinary code that looks as if it might poll, in a goroutine and by a direct call. The argument is a
// module of the program's own that holds a whole parser.

import { readFileSync } from "node:fs";
import { background, go, withCancel } from "gort";
import { serve } from "./serve.mjs";

/** @import { Context } from "gort" */

const [ctx] = withCancel(background());
/** @type {{ parse: typeof import("acorn").parse }} */
const { parse } = await import(process.argv[2]);
const text = readFileSync(new URL(process.argv[2]), "utf8");

/** @type {(ctx: Context, size: number, row: number, columns: number, left: number, right: number) => number} */
function queens(ctx, size, row, columns, left, right) {
  if (row === size) return 1;
  let found = 0;
  for (let free = ~(columns | left | right) & ((1 << size) - 1); free !== 0; free &= free - 1) {
    if (row < 2 && ctx.err()) break;
    const bit = free & -free;
    found += queens(ctx, size, row + 1, columns | bit, (left | bit) << 1, (right | bit) >> 1);
  }
  return found;
}

/** @type {(count: number) => number} */
const search = (count) => queens(ctx, count, 0, 0, 0, 0);

/** @param {number} count */
function parseAll(count) {
  let parsed = 0;
  for (let left = count; left > 0; left--) {
    const { end } = parse(text, { ecmaVersion: "latest", sourceType: "module" });
    if (end === text.length) parsed++;
  }
  return parsed;
}

await serve({
  search: ({ count }) => go(search, count),
  searchDirectly: async ({ count }) => search(count),
  parse: ({ count }) => go(parseAll, count),
  parseDirectly: async ({ count }) => parseAll(count),
});
