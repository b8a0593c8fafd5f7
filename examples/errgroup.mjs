// The first error cancels the group's context, and wait() gives that error once all have ended.

import { ErrGroup, sleep } from "gort";

/** @import { Context } from "gort" */

/**
 * @param {Context} ctx
 * @param {string} name
 */
async function fetchPart(ctx, name) {
  if (name === "prices") throw new Error(`${name} is unavailable`);
  await sleep(60_000, { signal: ctx.signal });
}

const group = new ErrGroup();
for (const name of ["stock", "reviews", "prices"]) group.go(fetchPart, group.ctx, name);

await group.wait().catch((error) => console.log(error.message));
console.log(group.ctx.err()?.code);

// Output:
// prices is unavailable
// ERR_CANCELED
