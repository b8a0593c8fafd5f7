import { Readable } from "node:stream";
import {
  AtomicInt,
  background,
  fanOut,
  go,
  goexit,
  gomaxprocs,
  lines,
  numGoroutine,
  parallel,
  parallelMap,
  parallelReduce,
  perThread,
  shared,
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
  scratchFolder,
  sharedWords,
  sum,
  until,
} from "../support/helpers.mjs";
import { holdUntil, raise } from "../support/threads.mjs";

afterEach(() => until(() => numGoroutine() === 1));

const plus = (a, b) => a + b;
const failOnTens = (n) => {
  if (n % 10 === 0) throw new RangeError(`bad ${n}`);
  return n;
};

describe("a chain", () => {
  test("takes each item through its steps, with their arguments, and can run again", async () => {
    const chain = parallel(upTo(-5, 2000))
      .map((n, by) => n * by, 3)
      .filter(async (n) => n % 2 === 0)
      .flatMap((n, { copies }) => Array(copies).fill(n), { copies: 2 });
    const expected = range(2005)
      .map((n) => (n - 5) * 3)
      .filter((n) => n % 2 === 0)
      .flatMap((n) => [n, n]);
    expect(await chain.toArray()).toEqual(expected);
    expect(await collect(chain)).toEqual(expected);
    expect(await chain.reduce(() => 0, plus, plus)).toBe(sum(expected));
  });

  test("passes values between its steps that could not travel", async () => {
    const chain = parallel([1, 2, 3])
      .map((n) => new WeakRef({ n }).deref() && [n].values())
      .map((iterator) => iterator.next().value);
    expect(await chain.toArray()).toEqual([1, 2, 3]);
  });

  test("writes in place to a shared typed array", async () => {
    const squares = shared(new Float64Array(1000));
    await parallel(upTo(1000)).forEach((n, into) => {
      into[n] = n * n;
    }, squares);
    expect([...squares]).toEqual(range(1000).map((n) => n * n));
  });

  test("finds the first match of an endless source, or nothing", async () => {
    const endless = upTo(Number.MAX_SAFE_INTEGER);
    expect(await parallel(endless).find((n) => n > 50_000 && n % 7 === 0)).toBe(50_001);
    const any = await parallel(endless, { ordered: false }).find((n) => n % 9999 === 9998);
    expect(any % 9999).toBe(9998);
    expect(await parallel(upTo(100)).find((n) => n < 0)).toBeUndefined();
  });

  test("holds back an endless generator, and stops it when the reader leaves", async () => {
    const made = new AtomicInt();
    const chain = parallel([1]).flatMap(function* () {
      for (;;) yield made.add(1);
    });
    for await (const n of chain) if (n === 20) break;
    await until(() => numGoroutine() === 1);
    // Beside the 21 that were read, twice the slack of 4 for each P may wait, and twice an eighth of what has passed.
    expect(made.load()).toBeLessThanOrEqual(21 + 2 * (4 * gomaxprocs() + 2));
  });

  test("reports each failed item to onError, and goes on", async () => {
    const failed = [];
    const onError = (error, place) => failed.push([error.message, place.index, error.item.index]);
    const results = await parallel(range(100), { onError }).map(failOnTens).toArray();
    expect(results).toEqual(range(100).filter((n) => n % 10 !== 0));
    expect(failed.toSorted((a, b) => a[1] - b[1])).toEqual(
      range(10).map((n) => [`bad ${n * 10}`, n * 10, n * 10]),
    );
  });

  test.each([
    ["plain", failOnTens],
    ["async", async (n) => failOnTens(n)],
  ])("drops only the value on which a %s step after flatMap fails", async (_, step) => {
    const places = [];
    const chain = parallel([[9, 10, 11], [12]], { onError: (_, place) => places.push(place) });
    expect(
      await chain
        .flatMap((all) => all.values())
        .map(step)
        .toArray(),
    ).toEqual([9, 11, 12]);
    expect(places).toEqual([{ index: 0 }]);
  });

  test("takes a chain from a step of flatMap", async () => {
    const chain = parallel([2, 3]).flatMap((n) => parallel(upTo(n)).map((each) => each * 2));
    expect(await chain.toArray()).toEqual([0, 2, 0, 2, 4]);
  });

  test.each([
    ["an array", () => range(1000), (all) => all.splice(0)],
    ["a Set", () => new Set(range(1000)), (all) => all.clear()],
    ["a typed array", () => Int32Array.from(range(1000)), (all) => all.fill(0)],
    ["a Buffer", () => Buffer.from(range(256)), (all) => all.fill(0)],
  ])("reads %s as it was at the call", async (_, make, clear) => {
    const [source, expected] = [make(), [...make()]];
    const chain = parallel(source);
    const jobs = [
      chain.toArray(),
      collect(chain),
      collect(fanOut(source, Number, { ordered: true })),
      chain.find((n, last) => n === last, expected.at(-1)),
    ];
    clear(source);
    expect(await Promise.all(jobs)).toEqual([expected, expected, expected, expected.at(-1)]);
  });

  test("refuses a change to an argument before a reader that stops early has its result", async () => {
    const isRepeat = (id, seen) => seen.has(id) || !seen.add(id);
    const twice = parallel(upTo(1e9)).map((n) => n % 50);
    await expectCode(twice.find(isRepeat, new Set()), "ERR_CAPTURED_WRITE");
    const first = twice.filter(isRepeat, new Set())[Symbol.asyncIterator]().next();
    await expectCode(first, "ERR_CAPTURED_WRITE");
  });

  test("fails if onError throws, or if gort refuses a value", async () => {
    const onError = () => {
      throw new Error("enough");
    };
    const stopped = parallel(range(100), { onError }).map(failOnTens).toArray();
    expect((await failureOf(stopped)).message).toBe("enough");
    const refused = parallel([1], { onError() {} }).map(() => new WeakMap());
    await expectCode(refused.toArray(), "ERR_NOT_SENDABLE");
  });

  test("gives no result for a value that cannot be copied", async () => {
    const chain = parallel(range(5)).map((n) => (n === 2 ? new WeakMap() : n));
    await expectCode(
      chain.find((value) => value instanceof WeakMap),
      "ERR_NOT_SENDABLE",
    );
    const got = [];
    await expectCode(async () => {
      for await (const value of chain) got.push(value);
    }, "ERR_NOT_SENDABLE");
    expect(got).toEqual([0, 1]);
  });

  test("lets the event loop turn during a long run of errors", async () => {
    const failed = new AtomicInt();
    const seen = new Set();
    let turns = 0;
    const timer = setInterval(() => turns++, 1);
    const onError = () => {
      // The workers get far ahead, so that the next error is always there to take.
      while (failed.load() < 300);
      seen.add(turns);
      Atomics.wait(sharedWords(), 0, 0, 0.2);
    };
    await parallel(upTo(300), { onError }).forEach(() => {
      throw failed.add(1);
    });
    clearInterval(timer);
    expect(seen.size).toBeGreaterThan(3);
  });

  test("names the file and the line of an error", async () => {
    const text = range(30_000).map((n) => (n === 25_000 ? "{" : n));
    const file = `${scratchFolder({ "a.ndjson": text.join("\n") })}/a.ndjson`;
    const error = await failureOf(
      parallel(lines(file)).forEach((line) => {
        JSON.parse(line);
      }),
    );
    expect([error.name, error.item]).toEqual(["SyntaxError", { file, line: 25_001 }]);
  });

  test("refuses an await, a step that expects an index, and a change to an argument", async () => {
    const chain = parallel([1, 2, 3]);
    await expectCode(async () => await chain, "ERR_INVALID_ARGUMENT", "final method");
    await expectCode(chain.map((n, index) => n + index).toArray(), "ERR_INVALID_ARGUMENT", "index");
    await expectCode(chain.flatMap((n) => n + 1).toArray(), "ERR_INVALID_ARGUMENT", "iterable");
    for (const into of [[], new Int32Array(4)]) {
      const writing = chain.forEach((n, own) => {
        own[n] = n;
      }, into);
      await expectCode(writing, "ERR_CAPTURED_WRITE", "shared()");
    }
  });
});

describe.each([
  ["parallelMap", (source, fn) => parallelMap(source, fn)],
  ["an ordered fanOut", (source, fn) => collect(fanOut(source, fn, { ordered: true }))],
  ["a chain that is read", (source, fn) => collect(parallel(source).map(fn))],
])("%s", (_, mapAll) => {
  test("copies an item as it is taken from the source", async () => {
    function* reusing() {
      const buffer = new Int32Array(1);
      for (buffer[0] = 0; buffer[0] < 20_000; buffer[0]++) yield buffer;
    }
    expect(await mapAll(reusing(), ([n]) => n)).toEqual(range(20_000));
    expect(await mapAll(Readable.from(range(500)), (n) => n)).toEqual(range(500));
  });

  test("copies a result as it is returned, and gives no two items one object", async () => {
    const scratch = perThread(() => new Int32Array(1));
    const results = await mapAll(upTo(5000), (n) => scratch.fill(n));
    expect(results.map(([n]) => n)).toEqual(range(5000));
    const common = { count: 0 };
    const items = range(5000).map(() => ({ common }));
    expect(new Set(await mapAll(items, (item) => ++item.common.count))).toEqual(new Set([1]));
  });

  test("gives undefined for an item that calls goexit", async () => {
    expect(await mapAll([1, 2, 3], (n) => (n === 2 ? goexit() : n))).toEqual([1, undefined, 3]);
  });

  test("runs within a goroutine, and within itself", async () => {
    const inner = (n) => parallelReduce(upTo(n), () => 0, plus, plus);
    const expected = range(20).map((n) => sum(range(n)));
    expect(await mapAll(range(20), inner)).toEqual(expected);
    expect(await go(() => parallelMap(upTo(20), inner))).toEqual(expected);
  });
});

test("an async start is awaited, and an add that expects an index is refused", async () => {
  const start = async () => 0;
  expect(await parallel(upTo(100)).reduce(start, plus, plus)).toBe(4950);
  expect(await parallel([]).reduce(start, plus, plus)).toBe(0);
  const indexed = parallel([1]).reduce(start, (total, n, index) => total + n * index, plus);
  await expectCode(indexed, "ERR_INVALID_ARGUMENT", "declares 3 parameters");
});

test("an async merge is awaited", async () => {
  const add = async (total, n) => total + ((await sleep(0)) ?? n);
  const merge = async (a, b) => a + b;
  expect(await parallelReduce(upTo(200), () => 0, add, merge, { concurrency: 4 })).toBe(19_900);
});

test.skipIf(procs === 1)("the end of a context does not wait for a stalled call", async () => {
  const [[ctx, cancel], flags] = [withCancel(background()), sharedWords(2)];
  const stall = () => {
    raise(flags);
    holdUntil(flags, 1);
  };
  const receiving = expectCode(fanOut([1], stall, { ctx }).recv(), "ERR_CANCELED");
  await until(() => Atomics.load(flags, 0) === 1);
  cancel();
  await receiving;
  raise(flags, 1);
});

test("go of a generator function points to a channel or flatMap", async () => {
  await expectCode(
    go(function* () {}),
    "ERR_NOT_SENDABLE",
    "channel",
    "flatMap",
  );
});
