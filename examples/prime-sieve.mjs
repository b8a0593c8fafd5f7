// Each prime that is found adds a goroutine, which filters out its multiples.

import { chan, go } from "gort";

/** @import { Chan } from "gort" */

/** @param {Chan<number>} out */
async function generate(out) {
  for (let n = 2; ; n++) await out.send(n);
}

/**
 * @param {Chan<number>} input
 * @param {Chan<number>} out
 * @param {number} prime
 */
async function filter(input, out, prime) {
  for await (const n of input) if (n % prime !== 0) await out.send(n);
}

/** @type {Chan<number>} */
let candidates = chan();
go(generate, candidates);
const primes = [];
while (primes.length < 12) {
  const prime = await candidates.recv();
  if (prime === undefined) break; // That is what a closed channel gives.
  primes.push(prime);
  /** @type {Chan<number>} */
  const rest = chan();
  go(filter, candidates, rest, prime);
  candidates = rest;
}
console.log(primes.join(" ")); // The goroutines are left parked, which holds nothing up.

// Output:
// 2 3 5 7 11 13 17 19 23 29 31 37
