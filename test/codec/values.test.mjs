import { createSecretKey } from "node:crypto";
import { EventEmitter } from "node:events";
import { readdirSync, readFileSync, statSync } from "node:fs";
import { createRequire } from "node:module";
import { Socket } from "node:net";
import { isDeepStrictEqual } from "node:util";
import fc from "fast-check";
import { chan, GortError, go, Mutex, SharedMap } from "gort";
import { describe, expect, test } from "vitest";
import { Circle, fail, ShapeError } from "../fixtures/shapes.ts";
import { expectCode, failureOf, range, sharedWords } from "../support/helpers.mjs";

const routes = {
  "argument and result": (value) => go((given) => given, value),
  capture: (value) => go(() => value),
  async channel(value) {
    const [there, back] = [chan(), chan(1)];
    const echo = go(async () => back.send(await there.recv()));
    await there.send(value).finally(() => there.close());
    await echo;
    return back.recv();
  },
  async SharedMap(value) {
    const map = new SharedMap().set("in", value);
    await go(() => map.set("out", map.get("in")));
    return map.get("out");
  },
};

const anything = fc.anything({
  withBigInt: true,
  withBoxedValues: true,
  withDate: true,
  withMap: true,
  withSet: true,
  withSparseArray: true,
  withTypedArray: true,
  stringUnit: fc.integer({ min: 0, max: 0xffff }).map((unit) => String.fromCharCode(unit)),
});

/** isDeepStrictEqual takes two invalid dates for unequal. */
function hasInvalidDate(value) {
  return fc.stringify(value).includes("new Date(NaN)");
}

function nested(depth, wrap) {
  let value = "core";
  for (let level = 0; level < depth; level++) value = wrap(value);
  return value;
}

describe.each(Object.entries(routes))("by %s", (_, travel) => {
  test("any value arrives as structuredClone gives it", async () => {
    const same = async (value) => {
      fc.pre(!hasInvalidDate(value));
      return isDeepStrictEqual(await travel(value), structuredClone(value));
    };
    await fc.assert(fc.asyncProperty(anything, same), { seed: 2026, numRuns: 300 });
  });

  test("so do the odd corners", async () => {
    const buffer = new ArrayBuffer(16);
    const corners = [
      Object.assign([1, 2], { extra: true }),
      Object.assign(range(1000), { extra: { deep: true } }),
      Object.assign([], { 4000000000: "far" }),
      Object.assign(new Array(200), { 7: undefined }),
      "abc".match(/(?<middle>b)/).groups.middle,
      JSON.parse('{"__proto__":{"polluted":1},"constructor":2,"toString":3}'),
      [
        "\ud800",
        "x".repeat(100),
        `${"é".repeat(100)}\udfff`,
        "\0",
        -(2n ** 200n),
        2 ** 31,
        -(2 ** 31),
      ],
      /a.b/dgimsy,
      [new Uint16Array(buffer, 4, 2), new DataView(buffer, 1, 3), buffer, new Uint8Array(0)],
      {
        get computed() {
          return 1;
        },
      },
      Object.fromEntries(range(500).map((index) => [`key${index}`, index])),
    ];
    for (const value of corners) {
      expect(
        isDeepStrictEqual(await travel(value), structuredClone(value)),
        fc.stringify(value),
      ).toBe(true);
    }
    expect((await travel(new Date(Number.NaN))).getTime()).toBeNaN();
    const [view, , whole] = await travel(corners[8]);
    expect(view.buffer).toBe(whole);
    const growing = await travel(new Uint8Array(new ArrayBuffer(4, { maxByteLength: 8 })));
    growing.buffer.resize(8);
    expect(growing.length).toBe(8);
  });

  test("cycles and repeats keep their shape", async () => {
    const shared = range(40).map((index) => ({ index }));
    const value = { first: shared, second: [...shared], map: new Map() };
    value.self = value;
    value.map.set(value, new Set([value.map]));
    const got = await travel(value);
    expect(got.self).toBe(got);
    expect(got.second.every((each, index) => each === got.first[index])).toBe(true);
    expect([...got.map.get(got)][0]).toBe(got.map);
  });

  test("Buffers, URLs, symbols, keys and bare objects stay what they are", async () => {
    const bare = Object.assign(Object.create(null), { constructor: 1 });
    const value = [Buffer.from("hello"), Symbol.for("s"), Symbol.iterator, bare];
    expect(isDeepStrictEqual(await travel(value), value)).toBe(true);
    const [url, key, blob] = await travel([
      new URL("a:b?c"),
      createSecretKey("k"),
      new Blob(["b"]),
    ]);
    expect([url.href, String(key.export()), await blob.text()]).toEqual(["a:b?c", "k", "b"]);
  });

  test("an instance keeps its class", async () => {
    class Point {
      x = 1;
    }
    class Tally extends Map {
      name = "tally";
    }
    class Row extends Array {}
    class Bell extends EventEmitter {}
    function Old() {
      this.kind = "old";
    }
    const value = [new Point(), new Tally([[1, 2]]), Row.of(1), new Old(), new Circle(2)];
    const got = await travel(value);
    expect(got.map((each) => each.constructor)).toEqual([Point, Tally, Row, Old, Circle]);
    expect(isDeepStrictEqual(got, value)).toBe(true);
    expect(await travel(new Bell())).toBeInstanceOf(Bell);
  });

  test("an error keeps its class, fields, stack and cause", async () => {
    class Custom extends RangeError {
      code = "E_CUSTOM";
    }
    const cause = new AggregateError([new GortError("ERR_CANCELED", "inner")], "many");
    const error = new Custom("outer", { cause });
    const got = await travel(error);
    expect(got).toBeInstanceOf(Custom);
    expect([got.message, got.code, got.stack]).toEqual(["outer", "E_CUSTOM", error.stack]);
    expect(Object.keys(got)).toEqual(["code"]);
    expect(got.cause).toBeInstanceOf(AggregateError);
    expect(got.cause.errors[0]).toBeInstanceOf(GortError);
    expect(await travel(new DOMException("late", "TimeoutError"))).toMatchObject({
      name: "TimeoutError",
    });
  });

  test("handles and shared memory stay shared", async () => {
    const [mutex, words] = [new Mutex(), sharedWords(4)];
    const got = await travel({ mutex, part: words.subarray(2), bytes: Buffer.from(words.buffer) });
    got.part[0] = 7;
    expect([got.mutex === mutex, words[2], got.bytes[8]]).toEqual([true, 7, 7]);
  });

  test("nesting is copied to 1,900 levels, and refused past the limit", async () => {
    for (const wrap of [(value) => [value], (next) => ({ next })]) {
      let depth = 0;
      for (let at = await travel(nested(1900, wrap)); at !== "core"; at = at.next ?? at[0]) depth++;
      expect(depth).toBe(1900);
      await expectCode(
        () => travel(nested(100_000, wrap)),
        "ERR_NOT_SENDABLE",
        "nested too deeply",
      );
    }
  });

  test("what cannot travel is refused with its path", async () => {
    class Secret {
      #hidden = 1;
      reveal() {
        return this.#hidden;
      }
    }
    const refused = [
      [new Socket(), "Socket"],
      [Promise.resolve(), "Promise"],
      [new Secret(), "private fields"],
      [new Proxy({}, {}), "Proxy"],
      [Symbol("once"), "Symbol(once)"],
      [range.bind(null), "bound function"],
      [new AbortController().signal, "withSignal"],
      [(function* () {})(), "Generator"],
      [new WeakRef({}), "WeakRef"],
    ];
    for (const [value, phrase] of refused) {
      const holder = { a: [0, { "b c": value }] };
      await expectCode(() => travel(holder), "ERR_NOT_SENDABLE", '.a[1]["b c"]', phrase);
    }
    expect(await travel("still works")).toBe("still works");
  });
});

test("a value of 100 MB goes through", async () => {
  const data = Buffer.alloc(100e6, "gort");
  expect((await routes.channel(data)).equals(data)).toBe(true);
  const text = "é".repeat(50e6);
  expect((await go((given) => given, text)) === text).toBe(true);
});

test("a goroutine's own shared memory reaches every other thread", async () => {
  const made = await Promise.all(
    range(8).map((n) => go(() => new Int32Array(new SharedArrayBuffer(4)).fill(n))),
  );
  await go.with({ dedicated: true })(() => made.map((words) => Atomics.add(words, 0, 100)));
  expect(made.map((words) => words[0])).toEqual(range(8).map((n) => n + 100));
});

test("arguments are copied at the call, together, and are the goroutine's to change", async () => {
  const list = [1];
  const result = go((a, b) => a.push(2) && b, list, list);
  list.push("later");
  expect([await result, list]).toEqual([
    [1, 2],
    [1, "later"],
  ]);
  expect(await go((...all) => all, ...range(40))).toEqual(range(40));
  await expectCode(
    go(() => {}, 1, { socket: new Socket() }),
    "ERR_NOT_SENDABLE",
    "argument 2.socket",
  );
  await expectCode(
    go(() => ({ later: Promise.resolve() })),
    "ERR_NOT_SENDABLE",
    "the result.later",
  );
});

test("a getter may itself use a channel while its object is being sent", async () => {
  const [outer, inner] = [chan(1), chan(1)];
  await outer.send({
    before: "b",
    get during() {
      return inner.trySend({ inner: true });
    },
    after: "a",
  });
  expect([await outer.recv(), await inner.recv()]).toEqual([
    { before: "b", during: true, after: "a" },
    { inner: true },
  ]);
});

test("whatever is thrown comes back", async () => {
  for (const value of [undefined, null, 0, "text", { plain: true }]) {
    expect(await failureOf(go((thrown) => Promise.reject(thrown), value))).toEqual(value);
  }
  expect(await failureOf(go(() => readFileSync("/no/such/file")))).toMatchObject({
    code: "ENOENT",
  });
  const ofNode = await failureOf(go(() => readFileSync({})));
  expect([ofNode instanceof TypeError, ofNode.code]).toEqual([true, "ERR_INVALID_ARG_TYPE"]);
  const imported = await failureOf(go(fail));
  expect([imported instanceof ShapeError, imported.code]).toEqual([true, "E_SHAPE"]);
  expect(imported.stack).toMatch(/at fail .*shapes\.ts:23/);
});

test("a class keeps its identity on a thread that has both required and imported its module", async () => {
  const failing = go.with({ dedicated: true })(async () => {
    const { ShapeError: Own } = await import("../fixtures/shapes.ts");
    createRequire(import.meta.url)("../fixtures/shapes.ts");
    throw new Own("not a shape");
  });
  expect(await failureOf(failing)).toBeInstanceOf(ShapeError);
});

test("an error that holds a socket arrives without it", async () => {
  const error = await failureOf(
    go(() => {
      const cause = Object.assign(new Error("inner"), { socket: new Socket() });
      cause.self = cause;
      throw Object.assign(new Error("failed", { cause }), { status: 502, socket: new Socket() });
    }),
  );
  expect({ ...error, cause: error.cause.message }).toEqual({ status: 502, cause: "inner" });
});

test("an instance keeps the fields that do not enumerate", async () => {
  class Matrix extends Float64Array {
    columns = 2;
  }
  class Hidden {
    constructor() {
      Object.defineProperty(this, "quiet", { value: 1 });
      this[Symbol.for("named")] = 2;
    }
  }
  const [matrix, hidden] = await go((...all) => all, new Matrix(4), new Hidden());
  expect([matrix.columns, matrix.length, hidden.quiet, hidden[Symbol.for("named")]]).toEqual([
    2, 4, 1, 2,
  ]);
  expect(Object.keys(hidden)).toEqual([]);
  await expectCode(
    go(() => {}, Object.assign(hidden, { [Symbol("own")]: 3 })),
    "ERR_NOT_SENDABLE",
    "Symbol(own)",
  );
});

test("what Node gives a goroutine can be returned", async () => {
  const made = range(4).map(() =>
    go(() => [
      statSync("."),
      readdirSync("test", { withFileTypes: true })[0],
      new Blob(["b"]),
      process.env,
    ]),
  );
  for (const [stats, entry, blob, env] of await Promise.all(made)) {
    expect([stats.isDirectory(), entry.isSymbolicLink(), blob.size, env.PATH]).toEqual([
      true,
      false,
      1,
      process.env.PATH,
    ]);
  }
});
