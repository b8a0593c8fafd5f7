import assert from "node:assert/strict";
import { background, chan, go, withCancel, withTimeout, withValue } from "gort";

const [parent, cancel] = withCancel(background());
const began = chan();
const waiter = go(
  async (ctx) => {
    await began.send();
    await ctx.done.recv();
    return [ctx.value("user"), ctx.err()?.code, ctx.err()?.cause];
  },
  withValue(parent, "user", "ada"),
);
await began.recv();
cancel("enough");
assert.deepEqual(await waiter, ["ada", "ERR_CANCELED", "enough"]);

const [timed] = withTimeout(background(), 50);
const poller = go((ctx) => {
  while (ctx.err() === undefined);
  return ctx.err()?.code;
}, timed);
assert.equal(await poller, "ERR_DEADLINE_EXCEEDED");
console.log("ok");
