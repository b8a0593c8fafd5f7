import assert from "node:assert/strict";
import { chan, go } from "gort";

/** @import { Chan } from "gort" */

const values = Array.from({ length: 2000 }, (_, id) => (id % 2 ? id : { id, name: `n${id}` }));

for (const capacity of [0, 1, 64]) {
  /** @type {Chan<unknown>} */
  const channel = chan(capacity);
  const sender = go(async (out) => {
    for (const value of values) await out.send(value);
    out.close();
  }, channel.sendOnly);
  const receiver = go(async (input) => {
    const received = [];
    for await (const value of input) received.push(value);
    return received;
  }, channel.recvOnly);
  assert.deepEqual(await Promise.all([sender, receiver]), [undefined, values]);
  assert.deepEqual(await channel.recvOk(), { value: undefined, ok: false });
}
console.log("ok");
