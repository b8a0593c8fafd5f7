// A quick stage gathers its items and its results. Each test first lets a stage get up to speed, and then
// checks that it behaves as one that passes them singly.

import { createInterface } from "node:readline";
import { PassThrough, Readable } from "node:stream";
import {
  AtomicInt,
  background,
  chan,
  fanOut,
  go,
  move,
  numGoroutine,
  sleep,
  stats,
  withCancel,
} from "gort";
import { afterEach, describe, expect, test } from "vitest";
import {
  collect,
  failureOf,
  outputOf,
  range,
  sharedWords,
  sum,
  until,
} from "../support/helpers.mjs";
import { holdUntil, raise } from "../support/threads.mjs";

afterEach(() => until(() => numGoroutine() === 1));

const MANY = 60_000;
const TWO = { concurrency: 2 };
const byValue = (a, b) => a - b;
const same = (item) => item;

function expectEach(numbers, count = MANY) {
  expect(numbers.length).toBe(count);
  expect(numbers.sort(byValue).findIndex((number, index) => number !== index)).toBe(-1);
}

class Point {
  constructor(x) {
    this.x = x;
  }
}

const KINDS = [
  (n) => n / 3,
  (n) => `text ${n}`,
  (n) => `日本語 \ud800 ${n}`.repeat(9),
  (n) => ({ n, list: [n, "", null, undefined, -0], map: new Map([[`k${n}`, new Date(n)]]) }),
  (n) => BigInt(n),
  (n) => Array.from({ length: 20 }, () => n),
];
const RARE_KINDS = [
  (n) => new Point(n),
  (n) => `long ${n}`.repeat(200),
  (n) => Uint8Array.of(n % 256),
  (n) => new RangeError(`error ${n}`),
  (n) => Array.from({ length: 9000 }, (_, index) => `${n} ${index}`),
];
const valueFor = (n) => (n % 1999 === 0 ? RARE_KINDS[(n / 1999) % 5] : KINDS[n % 6])(n);

describe("values", () => {
  test("of every kind arrive whole, in both directions", async () => {
    const items = range(MANY).map((n) => [n, valueFor(n)]);
    const results = await collect(fanOut(items, same, TWO));
    expect(results.sort(([a], [b]) => a - b)).toStrictEqual(items);
  });

  test("share no object with their neighbours, and keep their own circles", async () => {
    const common = { uses: 0 };
    const use = (item) => {
      item.first.uses++;
      return item;
    };
    const items = range(MANY).map(() => ({ first: common, second: common }));
    const results = await collect(fanOut(items, use, TWO));
    expect(new Set(results.map(({ second }) => second)).size).toBe(MANY);
    expect(results.every(({ first, second }) => first === second && first.uses === 1)).toBe(true);
  });

  test("are copied before the next call can change them", async () => {
    const reuse = (n) => {
      globalThis.quickStageScratch ??= {};
      globalThis.quickStageScratch.n = n;
      return globalThis.quickStageScratch;
    };
    expectEach((await collect(fanOut(range(MANY), reuse, TWO))).map(({ n }) => n));
  });

  test("keep their order with one worker", async () => {
    expect(await collect(fanOut(range(MANY), same, { concurrency: 1 }))).toEqual(range(MANY));
  });
});

describe("no item waits", () => {
  test("for a later line of a stream", async () => {
    const input = new PassThrough();
    const stage = fanOut(createInterface({ input }), Number, TWO);
    input.write(`${range(MANY).join("\n")}\n`);
    const got = [];
    for await (const number of stage) if (got.push(number) === MANY) input.end();
    expectEach(got);
  });

  test("for a generator that blocks", async () => {
    const flags = sharedWords();
    const count = (n) => raise(flags) ?? n;
    function* source() {
      yield* range(MANY);
      // Only what a blocked thread has already sent can arrive.
      holdUntil(flags, 0, MANY);
    }
    const out = chan(MANY);
    const drain = async (stage) => {
      for await (const n of stage) await out.send(n);
      out.close();
    };
    await go(drain, fanOut(source(), count, TWO));
    expectEach(await collect(out));
  });

  test("for a stream whose read blocks", async () => {
    const flags = sharedWords();
    const count = (n) => raise(flags) ?? n;
    function* source() {
      yield* range(MANY);
      // The stream itself reads one item ahead.
      holdUntil(flags, 0, MANY - 1);
    }
    const drain = async (stage) => {
      let seen = 0;
      for await (const _ of stage) seen++;
      return seen;
    };
    expect(await go(drain, fanOut(Readable.from(source()), count, TWO))).toBe(MANY);
  });

  test("behind a call that awaits until all the others are out", async () => {
    const gate = chan();
    const slow = MANY - 5000;
    const wait = (n) => (n === slow ? gate.recv().then(() => n) : n);
    const got = [];
    for await (const n of fanOut(range(MANY), wait, TWO))
      if (got.push(n) === MANY - 1) gate.close();
    expectEach(got);
  });

  test("as a result, for a later call that blocks its thread", async () => {
    const flags = sharedWords(3);
    const wait = (n) => (n < MANY ? raise(flags) : (raise(flags, 2) ?? holdUntil(flags, 1))) ?? n;
    const got = [];
    // The other worker may be on the blocked thread too, so it counts only the calls that have been made.
    const watched = until(
      () => Atomics.load(flags, 2) === 1 && got.length >= Atomics.load(flags, 0),
    );
    watched.then(() => raise(flags, 1));
    for await (const n of fanOut(range(MANY + 1), wait, TWO)) got.push(n);
    expectEach(got, MANY + 1);
  });
});

describe("every result reaches a reader", () => {
  async function started() {
    const stage = fanOut(range(MANY), same, TWO);
    const [loop, got] = [stage[Symbol.asyncIterator](), []];
    while (got.length < MANY / 2) got.push((await loop.next()).value);
    return { stage, got };
  }

  test("by recv, after a loop that is dropped", async () => {
    const { stage, got } = await started();
    for (let next = await stage.recvOk(); next.ok; next = await stage.recvOk())
      got.push(next.value);
    expectEach(got);
  });

  test("in a second loop", async () => {
    const { stage, got } = await started();
    expectEach(got.concat(await collect(stage)));
  });

  test("on another thread", async () => {
    const { stage, got } = await started();
    const drain = async (stage) => {
      const rest = [];
      for await (const n of stage) rest.push(n);
      return rest;
    };
    expectEach(got.concat(await go(drain, stage)));
  });

  test("in a loop that turns slow, which holds the source back", async () => {
    const made = new AtomicInt();
    const count = (n) => made.add(1) && n;
    const got = [];
    for await (const n of fanOut(range(MANY), count, TWO)) {
      if (got.push(n) !== MANY / 2) continue;
      for (let before = 0; before !== made.load(); await sleep(60)) before = made.load();
      expect(made.load() - got.length).toBeLessThan(11_000);
    }
    expectEach(got);
  });

  test("before the error of the source", async () => {
    const items = range(MANY);
    const get = () => {
      throw new RangeError("no more");
    };
    Object.defineProperty(items, MANY, { get });
    const got = [];
    const error = await failureOf(async () => {
      for await (const n of fanOut(items, same, { concurrency: 1 })) got.push(n);
    });
    expect(error.message).toBe("no more");
    expectEach(got);
  });

  test("before the error of a call", async () => {
    const done = new AtomicInt();
    const failLast = (n) => {
      if (n === MANY) throw new RangeError("last");
      return done.add(1) && n;
    };
    const got = [];
    const error = await failureOf(async () => {
      for await (const n of fanOut(range(MANY + 1), failLast, TWO)) got.push(n);
    });
    expect(error.message).toBe("last");
    // The other worker's last call may have ended after the error.
    expect(done.load() - got.length).toBeLessThanOrEqual(1);
  });
});

test.each([
  ["an item", [...range(MANY), { socket: Promise.resolve() }, 1], same],
  ["a result", range(MANY), (n) => (n === MANY - 9 ? { socket: Promise.resolve() } : n)],
])("%s that cannot travel is named as it would be alone", async (_, items, fn) => {
  const error = await failureOf(collect(fanOut(items, fn, TWO)));
  expect(error.message).toMatch("Cannot send the value.socket to another thread");
});

test("a stage gives its memory back as it ends", async () => {
  const before = stats().heap.usedBytes;
  for (const _ of range(8)) expectEach(await collect(fanOut(range(MANY), same, TWO)));
  expect(stats().heap.usedBytes - before).toBeLessThan(2 << 20);
});

test("a buffer that is moved in the middle is given away once", async () => {
  const buffers = range(3).map(() => new Uint8Array(8).fill(1));
  const items = range(MANY);
  for (const [index, buffer] of buffers.entries())
    Object.defineProperty(items, MANY - 50 + index, { get: () => move(buffer) });
  const sizes = await collect(fanOut(items, (item) => item.length ?? 0, TWO));
  expect(sum(sizes)).toBe(24);
  expect(buffers.map(({ length }) => length)).toEqual([0, 0, 0]);
});

test("no call starts after the end of the context", async () => {
  for (const last of [MANY - 5000, MANY - 4999, MANY - 4998]) {
    const flags = sharedWords(3);
    const [ctx, cancel] = withCancel(background());
    const hold = (n) => {
      if (n > last) raise(flags, 2);
      if (n === last) raise(flags) ?? holdUntil(flags, 1);
    };
    const failure = failureOf(collect(fanOut(range(MANY), hold, { ctx, concurrency: 1 })));
    await until(() => Atomics.load(flags, 0) === 1);
    cancel();
    raise(flags, 1);
    expect((await failure).code).toBe(ctx.signal.reason.code);
    expect(Atomics.load(flags, 2)).toBe(0);
  }
});

describe("a stage that a dedicated goroutine reads", () => {
  async function filled() {
    const source = chan(MANY);
    await source.sendMany(range(MANY));
    source.close();
    return source;
  }

  test("gives the rest to recvSync", async () => {
    const read = async (source) => {
      const stage = fanOut(source, same, TWO);
      const [loop, got] = [stage[Symbol.asyncIterator](), []];
      while (got.length < MANY / 2) got.push((await loop.next()).value);
      for (let next = stage.recvSync(); next.ok; next = stage.recvSync()) got.push(next.value);
      return got;
    };
    expectEach(await go.with({ dedicated: true })(read, await filled()));
  });

  test("ends with its context, though the reader is stopped by force", async () => {
    const [ctx, cancel] = withCancel(background());
    const flags = sharedWords(2);
    const read = async (source) => {
      let seen = 0;
      for await (const _ of fanOut(source, same, { ctx, concurrency: 2 }))
        if (++seen === MANY / 2) raise(flags) ?? holdUntil(flags, 1);
    };
    const failure = failureOf(
      go.with({ dedicated: true, signal: ctx.signal })(read, await filled()),
    );
    await until(() => Atomics.load(flags, 0) === 1);
    cancel();
    await failure;
    await until(() => numGoroutine() === 1);
  });
});

test("a stage fits in the smallest heap", async () => {
  const output = await outputOf(`
    configure({ heapBytes: 1 << 20 });
    const items = Array.from({ length: ${MANY} }, (_, n) => ({ n, text: "x".repeat(10) }));
    let seen = 0;
    for await (const _ of fanOut(items, (item) => item, { concurrency: 2 })) seen++;
    console.log(seen);
  `);
  expect(output).toBe(String(MANY));
});
