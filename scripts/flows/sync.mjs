import assert from "node:assert/strict";
import { Mutex, WaitGroup } from "gort";

const [GOROUTINES, TIMES] = [8, 2000];
const counter = new Int32Array(new SharedArrayBuffer(4));
const [mutex, ready, finished] = [new Mutex(), new WaitGroup(), new WaitGroup()];

async function count() {
  // They begin together, so that the mutex is contended however slowly the threads start.
  ready.done();
  await ready.wait();
  for (let done = 0; done < TIMES; done++) {
    await mutex.lock();
    counter[0]++;
    mutex.unlock();
  }
}

ready.add(GOROUTINES);
for (let started = 0; started < GOROUTINES; started++) finished.go(count);
await finished.wait();
assert.equal(counter[0], GOROUTINES * TIMES);
console.log("ok");
