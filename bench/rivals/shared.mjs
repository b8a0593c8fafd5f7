// Shared variables, and the bare atomics that they are compared with. `race` turns the detector on.

import { range } from "../tasks.mjs";
import { serve } from "./serve.mjs";

if (process.argv[2] === "race") process.env.GORT_RACE = "1";
const { go, Mutex, shared } = await import("gort");

const SIZE = 1024;
const words = new Int32Array(new SharedArrayBuffer(SIZE * 4)).fill(1);
const [struct, array] = [shared({ count: 1 }), shared([...words])];

/**
 * @param {{ mutex: import("gort").Mutex, count: number }} tally
 * @param {number} times
 */
async function add(tally, times) {
  for (let done = 0; done < times; done++) {
    await tally.mutex.lock();
    tally.count++;
    tally.mutex.unlock();
  }
}

await serve({
  async "Atomics.load"({ count }) {
    let total = 0;
    for (let index = 0; index < count; index++) total += Atomics.load(words, index % SIZE);
    return total;
  },
  async "Atomics.store"({ count }) {
    for (let index = 1; index <= count; index++) Atomics.store(words, index % SIZE, index);
    return words[count % SIZE];
  },
  async readField({ count }) {
    let total = 0;
    for (let index = 0; index < count; index++) total += struct.count;
    return total;
  },
  async writeField({ count }) {
    for (let index = 1; index <= count; index++) struct.count = index;
    return struct.count;
  },
  async readElement({ count }) {
    let total = 0;
    for (let index = 0; index < count; index++) total += array[index % SIZE];
    return total;
  },
  async writeElement({ count }) {
    for (let index = 1; index <= count; index++) array[index % SIZE] = index;
    return array[count % SIZE];
  },
  async lockedCounter({ count }) {
    const tally = shared({ mutex: new Mutex(), count: 0 });
    await Promise.all(range(4).map(() => go(add, tally, count / 4)));
    return tally.count;
  },
});
