import assert from "node:assert/strict";
import { chan, go } from "gort";

/** @import { Chan } from "gort" */

/** @type {Chan<number>} */
const numbers = chan();
const total = go.with({ dedicated: true })((input) => {
  let sum = 0;
  for (let got = input.recvSync(); got.ok; got = input.recvSync()) sum += got.value;
  return sum;
}, numbers);
await numbers.sendMany([1, 2, 3, 4]);
numbers.close();
assert.equal(await total, 10);

const [began, stopper] = [chan(), new AbortController()];
const endless = go.with({ dedicated: true, signal: stopper.signal })(() => {
  began.sendSync();
  for (;;);
});
await began.recv();
stopper.abort();
await assert.rejects(endless, { name: "AbortError" });
console.log("ok");
