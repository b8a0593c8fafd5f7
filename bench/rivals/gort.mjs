import { threadId } from "node:worker_threads";
import { chan, go, Mutex, parallelMap, select, WaitGroup } from "gort";
import {
  burn,
  double,
  lastByte,
  makeRecord,
  range,
  sum,
  weighRecord,
  weighText,
} from "../tasks.mjs";
import { burstsFromLargeHost } from "./large-host.mjs";
import { poolWorks } from "./pool-works.mjs";
import { serve } from "./serve.mjs";
import { stages } from "./stages.mjs";

/** @import { Chan, RecvChan, SendChan } from "gort" */
/** @import { Reading } from "../tasks.mjs" */

/**
 * @template {unknown[]} A
 * @typedef {(...args: A) => Promise<number>} Role
 */

/**
 * @template {unknown[]} A
 * @param {Role<A>} role
 * @param {A} args
 */
async function side(role, ...args) {
  return [threadId, await role(...args)];
}

/**
 * Runs two goroutines, and makes sure that they were on different threads.
 * @template {unknown[]} A
 * @param {Role<NoInfer<A>>} first
 * @param {Role<NoInfer<A>>} second
 * @param {A} args
 */
async function across(first, second, ...args) {
  const [[one, a], [other, b]] = await Promise.all([
    go(side, first, ...args),
    go(side, second, ...args),
  ]);
  if (one === other) throw new Error("both ends ran on one thread");
  return a + b;
}

/**
 * @param {SendChan<number>} out
 * @param {number} count
 */
async function produce(out, count) {
  for (let index = 0; index < count; index++) await out.send(index);
  return 0;
}

/**
 * @param {RecvChan<number>} input
 * @param {number} count
 */
async function consume(input, count) {
  let total = 0;
  for (let index = 0; index < count; index++) total += /** @type {number} */ (await input.recv());
  return total;
}

/**
 * @param {SendChan<Reading>} out
 * @param {number} count
 */
async function produceRecords(out, count) {
  for (let index = 0; index < count; index++) await out.send(makeRecord(index));
  return 0;
}

/**
 * @param {RecvChan<Reading>} input
 * @param {number} count
 */
async function consumeRecords(input, count) {
  let total = 0;
  for (let index = 0; index < count; index++)
    total += weighRecord(/** @type {Reading} */ (await input.recv()));
  return total;
}

/**
 * @param {SendChan<number>} out
 * @param {number} count
 */
async function produceBatches(out, count) {
  for (let start = 0; start < count; start += 500) {
    const batch = [];
    for (let index = start; index < Math.min(start + 500, count); index++) batch.push(index);
    await out.sendMany(batch);
  }
  out.close();
  return 0;
}

/** @type {Role<[input: RecvChan<number>, count: number]>} */
async function consumeBatches(input) {
  let total = 0;
  for (let got = await input.recvMany(500); got.length > 0; got = await input.recvMany(500)) {
    for (const value of got) total += value;
  }
  return total;
}

/**
 * @param {SendChan<number>} there
 * @param {RecvChan<number>} back
 * @param {number} count
 */
async function ping(there, back, count) {
  let value = 0;
  while (value < count) {
    await there.send(value);
    value = /** @type {number} */ (await back.recv());
  }
  return value;
}

/**
 * @param {RecvChan<number>} there
 * @param {SendChan<number>} back
 * @param {number} count
 */
async function pong(there, back, count) {
  for (let index = 0; index < count; index++)
    await back.send(/** @type {number} */ (await there.recv()) + 1);
  return 0;
}

/** @param {RecvChan<number>} jobs */
async function burnJobs(jobs) {
  let total = 0;
  for await (const rounds of jobs) total += burn(rounds);
  return total;
}

/**
 * @param {SendChan<number>} out
 * @param {number} first
 * @param {number} size
 */
async function skynet(out, first, size) {
  if (size === 1) return out.send(first);
  /** @type {Chan<number>} */
  const results = chan(10);
  for (let index = 0; index < 10; index++)
    go(skynet, results, first + (index * size) / 10, size / 10);
  let total = 0;
  for (let index = 0; index < 10; index++) total += /** @type {number} */ (await results.recv());
  return out.send(total);
}

/**
 * @param {RecvChan<number>} a
 * @param {RecvChan<number>} b
 * @param {number} count
 */
async function selectBoth(a, b, count) {
  let total = 0;
  for (let index = 0; index < count; index++)
    total += /** @type {number} */ ((await select([a, b])).value);
  return total;
}

/**
 * @param {Mutex} mutex
 * @param {Int32Array} counter
 * @param {number} count
 */
async function increment(mutex, counter, count) {
  for (let index = 0; index < count; index++) {
    await mutex.lock();
    counter[0]++;
    mutex.unlock();
  }
}

/**
 * @param {RecvChan<number>} input
 * @param {WaitGroup} parked
 */
async function awaitOne(input, parked) {
  const got = input.recv();
  parked.done();
  return /** @type {Promise<number>} */ (got);
}

/** @type {(capacity?: number) => Chan<number>} */
const numberChan = chan;
/** @type {(capacity?: number) => Chan<Reading>} */
const recordChan = chan;

await serve({
  ...poolWorks({
    double: (x) => go(double, x),
    burn: (rounds) => go(burn, rounds),
    lastByte: (data) => go(lastByte, data),
  }),
  bursts: burstsFromLargeHost((text) => go(weighText, text), chan),
  stream: ({ count, records }) =>
    records
      ? across(produceRecords, consumeRecords, recordChan(1024), count)
      : across(produce, consume, numberChan(1024), count),
  batches: ({ count }) => across(produceBatches, consumeBatches, numberChan(1024), count),
  pingPong: ({ count }) => across(ping, pong, numberChan(), numberChan(), count),
  async sharedJobs({ jobs }) {
    const queue = numberChan(jobs.length);
    const workers = range(8).map(() => go(burnJobs, queue));
    await queue.sendMany(jobs);
    queue.close();
    return sum(await Promise.all(workers));
  },
  stages,
  mapped: async ({ jobs }) => sum(await parallelMap(jobs, burn)),
  skynet({ count }) {
    const out = numberChan(1);
    go(skynet, out, 0, count);
    return out.recv();
  },
  async traffic({ count, capacity, senders, receivers }) {
    const channel = numberChan(capacity);
    const all = [
      ...range(senders).map(() => go(produce, channel, count / senders)),
      ...range(receivers).map(() => go(consume, channel, count / receivers)),
    ];
    return sum(await Promise.all(all));
  },
  async select({ count, capacity }) {
    const channels = /** @type {const} */ ([numberChan(capacity), numberChan(capacity)]);
    const senders = channels.map((channel) => go(produce, channel, count / 2));
    return sum(await Promise.all([...senders, go(selectBoth, ...channels, count)]));
  },
  async mutex({ count }) {
    const [mutex, counter] = [new Mutex(), new Int32Array(new SharedArrayBuffer(4))];
    await Promise.all(range(4).map(() => go(increment, mutex, counter, count / 4)));
    return counter[0];
  },
  closures: async ({ count }) => sum(await Promise.all(range(count).map((x) => go(() => x * 2)))),
  async literals({ count }) {
    /** @type {Promise<number>[]} */
    const results = new Array(count);
    for (let index = 0; index < count; index++) results[index] = go((x) => double(x), index);
    return sum(await Promise.all(results));
  },
  async waiters({ count }) {
    const [channel, parked] = [numberChan(), new WaitGroup()];
    parked.add(count);
    const all = range(count).map(() => go(awaitOne, channel, parked));
    await parked.wait();
    await channel.sendMany(range(count));
    return sum(await Promise.all(all));
  },
  async channels({ count }) {
    const channels = range(count).map(() => numberChan(1));
    await go((all) => all.every((channel, index) => channel.trySend(index)), channels);
    return sum(channels.map((channel) => channel.tryRecv()?.value ?? Number.NaN));
  },
  async idle({ milliseconds }) {
    const [channel, parked] = [numberChan(), new WaitGroup()];
    parked.add(2);
    const all = range(2).map(() => go(awaitOne, channel, parked));
    await parked.wait();
    await new Promise((resolve) => setTimeout(resolve, 100));
    const before = process.cpuUsage();
    await new Promise((resolve) => setTimeout(resolve, milliseconds));
    const { user, system } = process.cpuUsage(before);
    await channel.sendMany([0, 1]);
    return { result: sum(await Promise.all(all)), ms: (user + system) / 1000 };
  },
});
