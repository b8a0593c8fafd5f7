import { Socket } from "node:net";
import { PassThrough, Readable } from "node:stream";
import {
  AtomicInt,
  background,
  chan,
  fanIn,
  fanOut,
  gosched,
  move,
  numGoroutine,
  parallelMap,
  parallelReduce,
  sleep,
  range as upTo,
  withCancel,
} from "gort";
import { afterEach, describe, expect, test } from "vitest";
import {
  collect,
  expectCode,
  failureOf,
  procs,
  range,
  sharedWords,
  sum,
  until,
} from "../support/helpers.mjs";
import { holdUntil, parked, raise } from "../support/threads.mjs";

afterEach(() => until(() => numGoroutine() === 1));

const badItem = (index) => Object.assign(new RangeError(`bad ${index}`), { item: { index } });
function filled(values) {
  const channel = chan(values.length);
  for (const value of values) channel.trySend(value);
  channel.close();
  return channel;
}

const sources = {
  "an array": (values) => values,
  "a typed array": (values) => Int32Array.from(values),
  "a generator": function* (values) {
    yield* values;
  },
  "an async generator": async function* (values) {
    yield* values;
  },
  "a stream": (values) => Readable.from(values),
  "a range": (values) => upTo(values.length),
  "a channel": (values) => filled(values).recvOnly,
};
const square = (n) => n * n;
const plus = (a, b) => a + b;
const byValue = (a, b) => a - b;

function failAt(bad) {
  return (n) => {
    if (n === bad) throw new RangeError(`bad ${n}`);
    return n;
  };
}

function endless() {
  const state = { pulled: 0, closed: false };
  state.source = (function* () {
    try {
      for (;;) yield state.pulled++;
    } finally {
      state.closed = true;
    }
  })();
  return state;
}

describe.each(Object.entries(sources))("over %s", (_, from) => {
  test.each([0, 1, 3000])("of %i items", async (count) => {
    const expected = range(count).map(square);
    expect(await parallelMap(from(range(count)), (n, index) => n * index)).toEqual(expected);
    expect(await collect(fanOut(from(range(count)), square, { ordered: true }))).toEqual(expected);
    expect(
      (await collect(fanOut(from(range(count)), async (n) => square(n)))).sort(byValue),
    ).toEqual(expected);
    expect((await collect(fanOut(from(range(count)), square))).sort(byValue)).toEqual(expected);
    const total = parallelReduce(
      from(range(count)),
      () => 0,
      (all, n) => all + square(n),
      plus,
    );
    expect(await total).toBe(sum(expected));
  });
});

describe("parallelReduce", () => {
  test("gives each worker a total of its own, which an async add may change", async () => {
    const starts = new AtomicInt();
    const start = () => starts.add(1) && new Set();
    let merges = 0;
    const merge = (a, b) => ++merges && new Set([...a, ...b]);
    const progress = [];
    const options = { concurrency: 3, onProgress: (done) => progress.push(done) };
    const all = await parallelReduce(
      upTo(5000),
      start,
      async (seen, n) => seen.add(n),
      merge,
      options,
    );
    expect([all.size, progress.at(-1), merges + 1]).toEqual([5000, 5000, starts.load()]);
    expect(starts.load()).toBeLessThanOrEqual(3);
  });

  test("counts no start for a worker that had no item, and takes any value as a total", async () => {
    expect(await parallelReduce(new Set([1]), () => 10, plus, plus, { concurrency: 8 })).toBe(11);
    expect(await parallelReduce([], () => 10, plus, plus)).toBe(10);
    const most = (a, b) => (a === undefined || b > a ? b : a);
    expect(await parallelReduce(upTo(999), () => undefined, most, most)).toBe(998);
    expect(
      await parallelReduce(
        [1],
        () => [],
        (all, n) => [[n], ...all],
        plus,
      ),
    ).toEqual([[1]]);
  });

  test("is stopped by an error or a context, however long the source", async () => {
    const add = (total, n) => total + failAt(70_000)(n);
    const endless = upTo(Number.MAX_SAFE_INTEGER);
    expect(await failureOf(parallelReduce(endless, () => 0, add, plus))).toEqual(badItem(70000));
    const [ctx, cancel] = withCancel(background());
    await expectCode(
      parallelReduce(endless, () => 0, plus, plus, { ctx, onProgress: () => cancel() }),
      "ERR_CANCELED",
    );
    await expectCode(parallelReduce([1], 0, plus, plus), "ERR_INVALID_ARGUMENT", "() => 0");
    await expectCode(
      parallelReduce([1], () => 0, plus),
      "ERR_INVALID_ARGUMENT",
      "fourth",
    );
    for (const count of [-1, 1.5, "3"]) await expectCode(() => upTo(count), "ERR_INVALID_ARGUMENT");
  });
});

describe("fanOut over a source that is split", () => {
  test("keeps no result waiting for a later call", async () => {
    const flags = sharedWords();
    const results = fanOut(upTo(20_001), (n) => (n === 20_000 ? (holdUntil(flags) ?? n) : n), {
      concurrency: 1,
    });
    for (let count = 0; count < 20_000; count++) expect(await results.recv()).toBe(count);
    raise(flags);
    expect(await collect(results)).toEqual([20_000]);
  });

  test("stops for an error, a break and a context", async () => {
    const endless = upTo(Number.MAX_SAFE_INTEGER);
    expect(await failureOf(collect(fanOut(endless, failAt(5000))))).toEqual(badItem(5000));
    for await (const n of fanOut(endless, Number)) if (n > 5000) break;
    const [ctx, cancel] = withCancel(background());
    const out = fanOut(endless, square, { ctx });
    cancel();
    await expectCode(collect(out), "ERR_CANCELED");
  });
});

describe("parallelMap", () => {
  test("reports progress and keeps to its concurrency", async () => {
    const [inside, progress] = [new AtomicInt(), []];
    const peaks = await parallelMap(
      range(60),
      async () => {
        const peak = inside.add(1);
        await sleep(1);
        inside.add(-1);
        return peak;
      },
      { concurrency: 3, onProgress: (done) => progress.push(done) },
    );
    expect(Math.max(...peaks)).toBeLessThanOrEqual(3);
    expect([progress.at(-1), progress]).toEqual([60, progress.toSorted(byValue)]);
  });

  test.skipIf(procs === 1)("lets another thread take what a slow item holds up", async () => {
    const flags = sharedWords();
    // By then the parts have grown to thousands of items, so these two begin in the same one.
    const waitForNeighbour = (n) => {
      if (n === 15_001) raise(flags);
      if (n === 15_000) holdUntil(flags);
      return n;
    };
    expect(await parallelMap(range(20_000), waitForNeighbour)).toEqual(range(20_000));
  });

  test("takes items that are moved, though some turn out slow", async () => {
    const flags = sharedWords();
    const items = range(600).map((n) => move(Int32Array.of(n)));
    const first = ([n]) => (n % 100 === 50 ? Atomics.wait(flags, 0, 0, 10) && n : n);
    expect(await parallelMap(items, first)).toEqual(range(600));
  });

  test("the first error stops an endless source", async () => {
    const state = endless();
    expect(await failureOf(parallelMap(state.source, failAt(5000)))).toEqual(badItem(5000));
    await until(() => state.closed);
  });

  test("a context stops it, also while a stream is silent", async () => {
    const [ctx, cancel] = withCancel(background());
    const silent = new PassThrough();
    const mapping = expectCode(parallelMap(silent, square, { ctx }), "ERR_CANCELED");
    await parked("results of");
    cancel();
    await mapping;
    expect(silent.destroyed).toBe(true);
    await expectCode(parallelMap([1], square, { ctx }), "ERR_CANCELED");
  });

  test("a context that ends as it starts leaves the source's values alone", async () => {
    const [[ctx, cancel], input] = [withCancel(background()), chan(1)];
    const source = { [Symbol.asyncIterator]: () => cancel() ?? input[Symbol.asyncIterator]() };
    await expectCode(parallelMap(source, square, { ctx }), "ERR_CANCELED");
    await input.send("kept");
    expect(input.tryRecv()).toEqual({ value: "kept", ok: true });
    const silent = new PassThrough();
    await expectCode(fanOut(silent, square, { ctx }).recv(), "ERR_CANCELED");
    expect(silent.destroyed).toBe(true);
  });

  test("gives the source's error, and refuses what cannot work", async () => {
    const broken = (async function* () {
      yield 1;
      throw new Error("source");
    })();
    expect((await failureOf(parallelMap(broken, square))).message).toBe("source");
    let count = 0;
    await expectCode(
      parallelMap([1], () => count++),
      "ERR_CAPTURED_WRITE",
    );
    await expectCode(parallelMap([1, new Socket()], square), "ERR_NOT_SENDABLE");
    await expectCode(
      parallelMap(range(99), () => new WeakMap()),
      "ERR_NOT_SENDABLE",
    );
    await expectCode(parallelMap([], square, new AbortController()), "ERR_INVALID_ARGUMENT", "ctx");
    await expectCode(parallelMap(5, square), "ERR_INVALID_ARGUMENT", "source");
    await expectCode(parallelMap([], square, { concurrency: 0 }), "ERR_INVALID_ARGUMENT");
  });
});

describe.each([false, true])("fanOut with ordered %s", (ordered) => {
  const options = { ordered, concurrency: 2 };

  // Beside the 50 that are read, items wait in the two channels, with the workers and at the source. With no buffer, each
  // of the three or five places that may run ahead holds up to an eighth of what has passed it.
  test.each([
    [8, 85],
    [undefined, ordered ? 270 : 150],
  ])("holds an endless source back with buffer %s, until a break", async (buffer, most) => {
    const state = endless();
    const stage = (source, fn) => fanOut(source, fn, { ...options, buffer });
    let seen = 0;
    for await (const _ of fanIn(stage(stage(state.source, square), String))) {
      if (++seen === 1) await parked("send on", 3);
      if (seen === 50) break;
      await gosched();
    }
    await until(() => state.closed);
    expect(state.pulled).toBeLessThanOrEqual(most);
  });

  test("an error travels down to the consumer, and up to the source", async () => {
    const state = endless();
    const stages = fanOut(
      fanOut(fanOut(state.source, Number, options), failAt(40), options),
      Number,
      options,
    );
    const got = [];
    const error = await failureOf(async () => {
      for await (const value of stages) got.push(value);
    });
    expect([error.message, await failureOf(stages.recv())]).toEqual(["bad 40", error]);
    // An item's index is its place among those that came to its stage.
    if (ordered) expect([got, error]).toEqual([range(40), badItem(40)]);
    await until(() => state.closed);
  });

  test("a context stops workers that wait on an open channel, and leaves it open", async () => {
    const [[ctx, cancel], input] = [withCancel(background()), chan(1)];
    const out = fanOut(input, square, { ...options, ctx });
    await input.send(3);
    expect(await out.recv()).toBe(9);
    cancel();
    await expectCode(out.recv(), "ERR_CANCELED");
    expect([input.trySend(4), input.len]).toEqual([true, 1]);
  });

  test("refuses a function that cannot travel", async () => {
    const socket = new Socket();
    await expectCode(() => fanOut([1], () => socket, options), "ERR_NOT_SENDABLE", "socket");
  });
});

test("fanIn closes when all its inputs have, and keeps the order of each", async () => {
  const got = await collect(
    fanIn(filled(range(100)), filled([]), filled(range(100).map((n) => ~n))),
  );
  expect([got.filter((n) => n >= 0), got.filter((n) => n < 0)]).toEqual([
    range(100),
    range(100).map((n) => ~n),
  ]);
  expect(await collect(fanIn())).toEqual([]);
  await expectCode(() => fanIn([chan()]), "ERR_INVALID_ARGUMENT");
});
