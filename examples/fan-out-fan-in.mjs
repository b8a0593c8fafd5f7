// fanOut spreads a stage over the cores, fanIn merges channels, and parallelMap does it in one line.

import { fanIn, fanOut, parallelMap } from "gort";

/** @param {number} start */
function collatzSteps(start) {
  let steps = 0;
  for (let n = start; n > 1; steps++) n = n % 2 ? 3 * n + 1 : n / 2;
  return steps;
}

/**
 * @param {number} first
 * @param {number} last
 */
function* everyOther(first, last) {
  for (let n = first; n <= last; n += 2) yield n;
}

const odd = fanOut(everyOther(1, 1000), collatzSteps);
const even = fanOut(everyOther(2, 1000), collatzSteps);
let most = 0;
for await (const steps of fanIn(odd, even)) most = Math.max(most, steps);
console.log("longest:", most);

console.log("in order:", await parallelMap([6, 7, 27], collatzSteps));

// Output:
// longest: 178
// in order: [ 8, 16, 111 ]
