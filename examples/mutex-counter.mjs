// A captured variable is a read-only copy, so the counter lives in shared memory, under a mutex.

import { Mutex, WaitGroup } from "gort";

const counter = new Int32Array(new SharedArrayBuffer(4));
const [mutex, group] = [new Mutex(), new WaitGroup()];

/** @param {number} times */
async function count(times) {
  for (let done = 0; done < times; done++) {
    await mutex.lock();
    counter[0]++;
    mutex.unlock();
  }
}

for (let started = 0; started < 8; started++) group.go(count, 1000);
await group.wait();
console.log(counter[0]);

// Output:
// 8000
