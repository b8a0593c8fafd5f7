// Goroutines share one ticker, so together they make at most one request in each period.

import { go, Ticker } from "gort";

const began = performance.now();
const limiter = new Ticker(20);

/** @param {number} id */
async function request(id) {
  await limiter.c.recv();
  return `request ${id}`;
}

const served = await Promise.all([1, 2, 3, 4, 5].map((id) => go(request, id)));
limiter.stop();
console.log(served.join(", "));
console.log("took at least 100 ms:", performance.now() - began >= 100);

// Output:
// request 1, request 2, request 3, request 4, request 5
// took at least 100 ms: true
