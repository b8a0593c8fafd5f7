// A struct with a mutex. A captured variable is a read-only copy, so what goroutines change is shared().

import { Mutex, shared, WaitGroup } from "gort";

class Tally {
  mutex = new Mutex();
  count = 0;

  /** @param {number} amount */
  async add(amount) {
    await this.mutex.lock();
    this.count += amount;
    this.mutex.unlock();
  }
}

const tally = shared(new Tally());
const group = new WaitGroup();

for (let started = 0; started < 8; started++) {
  group.go(async () => {
    for (let done = 0; done < 1000; done++) await tally.add(1);
  });
}
await group.wait();
console.log(tally.count);

// Output:
// 8000
