// Each prime that is found adds a goroutine, which filters out its multiples.

import { chan, go } from "gort";

async function generate(out) {
  for (let n = 2; ; n++) await out.send(n);
}

async function filter(input, out, prime) {
  for await (const n of input) if (n % prime !== 0) await out.send(n);
}

let candidates = chan();
go(generate, candidates);
const primes = [];
while (primes.length < 12) {
  const [prime, rest] = [await candidates.recv(), chan()];
  primes.push(prime);
  go(filter, candidates, rest, prime);
  candidates = rest;
}
console.log(primes.join(" ")); // The goroutines are left parked, which holds nothing up.

// Output:
// 2 3 5 7 11 13 17 19 23 29 31 37
