// Runs random chains, and compares each with a plain loop: node random-chains.mjs seed runs [keepMainFree].

import assert from "node:assert/strict";
import { Readable } from "node:stream";
import { isMainThread, threadId } from "node:worker_threads";
import fc from "fast-check";
import { background, chan, configure, go, parallel, range, sleep, withCancel } from "gort";

const [seed, numRuns, keepMainFree] = process.argv.slice(2).map(Number);
configure({ keepMainFree: keepMainFree === 1 });

const workers = [];
process.on("worker", (worker) => workers.push(worker));
const doomed = new BroadcastChannel("doomed");
doomed.onmessage = ({ data }) => workers.find((each) => each.threadId === data).terminate();
doomed.unref();

function die() {
  new BroadcastChannel("doomed").postMessage(threadId);
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0);
}

const plus = (a, b) => a + b;

/** Each step is given as its method, its function, and what a plain loop makes of one value. */
const STEPS = {
  scale: ["map", (n, k) => (n * 3 + k) % 1009, (n, k) => [(n * 3 + k) % 1009]],
  wait: ["map", async (n, k) => (n % 97 === k ? ((await sleep(1)) ?? n) : n), (n) => [n]],
  drop: ["filter", (n, k) => n % (k + 2) !== 0, (n, k) => (n % (k + 2) === 0 ? [] : [n])],
  repeat: ["flatMap", (n, k) => Array((n + k) % 3).fill(n), (n, k) => Array((n + k) % 3).fill(n)],
  nest: [
    "map",
    (n, k) => (n % 211 === k ? parallel(range(n % 20)).reduce(() => 0, plus, plus) : n),
    (n, k) => [n % 211 === k ? ((n % 20) * Math.max(0, (n % 20) - 1)) / 2 : n],
  ],
  fail: ["map", failOnSome, (n, k) => [failOnSome(n, k)]],
};

function failOnSome(n, k) {
  if (n % 401 === 150 + k) throw new RangeError(`bad ${n}`);
  return n;
}

const SOURCES = {
  range: (count) => range(count),
  array: (count) => [...range(count)],
  generator: (count) => range(count)[Symbol.iterator](),
  stream: (count) => Readable.from(range(count)),
  channel(count) {
    const channel = chan(count);
    for (const n of range(count)) channel.trySend(n);
    channel.close();
    return channel;
  },
};

/** The values that reach the end, and the errors, each with the index of its item. */
function oracle({ count, steps }) {
  const events = [];
  const push = (n, at, index) => {
    if (at === steps.length) return events.push({ index, value: n });
    try {
      for (const next of STEPS[steps[at][0]][2](n, steps[at][1])) push(next, at + 1, index);
    } catch {
      events.push({ index, failed: true });
    }
  };
  for (let index = 0; index < count; index++) push(index, 0, index);
  return events;
}

const ENDINGS = {
  toArray: (chain) => chain.toArray(),
  reduce: (chain) => chain.reduce(() => 0, plus, plus),
  find: (chain, limit) => chain.find((n, least) => n >= least, limit),
  async read(chain, limit, got) {
    for await (const value of chain) if (got.push(value) > limit) break;
    return got;
  },
};

const sorted = (list) => list.toSorted((a, b) => a - b);

async function compare(job) {
  const { source, count, steps, ending, limit, ordered, concurrency, survives, upset } = job;
  const events = oracle(job);
  const values = events.filter(({ failed }) => !failed).map(({ value }) => value);
  const failures = events.filter(({ failed }) => failed).map(({ index }) => index);
  const [reported, got] = [[], []];
  const [ctx, cancel] = withCancel(background());
  const options = { ordered, concurrency };
  if (survives) options.onError = (_, { index }) => reported.push(index);
  if (upset === "cancel")
    Object.assign(options, { ctx, onProgress: (done) => done > limit && cancel() });
  let chain = parallel(SOURCES[source](count), options);
  if (upset === "death")
    chain = chain.map((n, at) => (n === at && !isMainThread ? die() : n), limit);
  for (const [name, k] of steps) chain = chain[STEPS[name][0]](STEPS[name][1], k);
  const [result, error] = await ENDINGS[ending](chain, limit, got).then(
    (value) => [value],
    (thrown) => [undefined, thrown],
  );
  cancel();
  const isInOrder = ordered && (ending === "read" || ending === "find");
  if (ordered) assert.deepEqual(got, values.slice(0, got.length));
  if (error?.code === "ERR_CANCELED") return assert.equal(upset, "cancel");
  if (error !== undefined && !(error instanceof RangeError))
    return assert.equal(upset, "death", error);
  // In order, a job ends at the first error, unless the reader has had all that it wants by then.
  const before =
    survives || failures.length === 0
      ? events
      : events.slice(
          0,
          events.findIndex(({ failed }) => failed),
        );
  const early = before.filter(({ failed }) => !failed).map(({ value }) => value);
  const endsEarly = ending === "read" ? early.length > limit : early.some((n) => n >= limit);
  if (error !== undefined) {
    assert(!survives && failures.includes(error.item.index));
    if (isInOrder) assert.deepEqual([error.item.index, endsEarly], [failures[0], false]);
    if (isInOrder && ending === "read") assert.deepEqual(got, early);
    return;
  }
  const isWhole =
    ending === "read" ? got.length <= limit : ending !== "find" || result === undefined;
  if (isWhole) assert.deepEqual(sorted(reported), failures);
  if (ending === "reduce") assert.equal(result, values.reduce(plus, 0));
  else if (ending === "find" && (ordered || isWhole))
    assert.equal(
      result,
      early.find((n) => n >= limit),
    );
  else if (ending === "find") assert(result >= limit && values.includes(result));
  else if (!isWhole) assert(got.every((value) => values.includes(value)));
  else assert.deepEqual(ordered ? result : sorted(result), ordered ? values : sorted(values));
}

const jobs = fc.record({
  source: fc.constantFrom(...Object.keys(SOURCES)),
  count: fc.oneof(fc.nat(5), fc.nat(3000)),
  steps: fc.array(fc.tuple(fc.constantFrom(...Object.keys(STEPS)), fc.nat(5)), { maxLength: 4 }),
  ending: fc.constantFrom(...Object.keys(ENDINGS)),
  limit: fc.nat(2500),
  ordered: fc.boolean(),
  concurrency: fc.constantFrom(undefined, undefined, 1, 3, 40),
  survives: fc.boolean(),
  upset: fc.oneof(
    { arbitrary: fc.constant("none"), weight: 16 },
    { arbitrary: fc.constant("cancel"), weight: 3 },
    { arbitrary: fc.constant("death"), weight: 1 },
  ),
});

await fc.assert(fc.asyncProperty(jobs, compare), {
  seed,
  numRuns,
  endOnFailure: true,
  includeErrorInReport: true,
});
console.log(await go(() => "all agree"));
