// The longest call of `go` in five seconds, once jobs of 100 KB have filled the default heap.

import { setTimeout as sleep, setImmediate as turn } from "node:timers/promises";
import { go } from "gort";

/** @param {Uint8Array} data */
function work(data) {
  for (const end = performance.now() + 20; performance.now() < end; );
  return new Uint8Array(data.length * 2);
}

const data = new Uint8Array(100_000).fill(1);
let [refused, lost] = [0, 0];

/** Gives how long the call took. A refusal comes within its turn, and any later error is a lost result. */
async function call() {
  let isTurnOver = false;
  const began = performance.now();
  const result = go(work, data);
  const ms = performance.now() - began;
  result.catch(() => (isTurnOver ? lost++ : refused++));
  await turn();
  isTurnOver = true;
  return ms;
}

while (refused === 0) await call();
let longest = 0;
for (const end = performance.now() + 5000; performance.now() < end; await sleep(1))
  longest = Math.max(longest, await call(), await call());
console.log(JSON.stringify({ result: lost, ms: longest }));
process.exit();
