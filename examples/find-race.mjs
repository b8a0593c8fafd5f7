// This program has a data race, and nearly always prints the right answer all the same.
// `GORT_RACE=1 node examples/find-race.mjs` reports it in every run, and exits with 66.

import { Mutex, shared, WaitGroup } from "gort";

const seen = shared({ mutex: new Mutex(), count: 0, longest: 0 });
const group = new WaitGroup();

/** @param {string} word */
async function note(word) {
  await seen.mutex.lock();
  seen.count++;
  seen.mutex.unlock();
  // The fault: this line belongs before the unlock.
  seen.longest = Math.max(seen.longest, word.length);
}

for (const word of ["chan", "lock", "wait"]) group.go(note, word);
await group.wait();
console.log(seen.count, seen.longest);

// Output:
// 3 4
