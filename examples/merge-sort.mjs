// Sorts ten million numbers in shared memory. Threads sort eight runs, and then merge them in pairs.

import { parallel, range, shared } from "gort";

const [COUNT, RUNS] = [10_000_000, 8];

/** @type {(pair: number, length: number, from: Uint32Array, to: Uint32Array) => void} */
function mergePair(pair, length, from, to) {
  const [start, middle, end] = [0, 1, 2].map((n) => (2 * pair + n) * length);
  for (let at = start, left = start, right = middle; at < end; at++) {
    const isLeft = right === end || (left < middle && from[left] <= from[right]);
    to[at] = isLeft ? from[left++] : from[right++];
  }
}

let from = shared(new Uint32Array(COUNT).map((_, n) => Math.imul(n + 1, 2_654_435_761)));
let to = shared(new Uint32Array(COUNT));

await parallel(range(RUNS)).forEach(
  (run, length, numbers) => {
    numbers.subarray(run * length, (run + 1) * length).sort();
  },
  COUNT / RUNS,
  from,
);
for (let length = COUNT / RUNS; length < COUNT; length *= 2) {
  await parallel(range(COUNT / length / 2)).forEach(mergePair, length, from, to);
  [from, to] = [to, from];
}

console.log(`from ${from[0]} to ${from[COUNT - 1]}`);
console.log(
  "in order:",
  from.every((n, at) => at === 0 || from[at - 1] <= n),
);

// Output:
// from 1373 to 4294967208
// in order: true
