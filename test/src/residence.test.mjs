import { AtomicInt, chan, frozen, go, perProcess, perThread, setUp } from "gort";
import { describe, expect, test } from "vitest";
import { expectCode, outputOf, procs, program, range } from "../support/helpers.mjs";

/** `onEach(fn)` runs fn once on every M, and on a dedicated thread. */
const ON_EACH = `
  const meet = (met, fn) => { Atomics.add(met, 0, 1); while (Atomics.load(met, 0) < gomaxprocs()); return fn(); };
  function onEach(fn) {
    const met = new Int32Array(new SharedArrayBuffer(4));
    return Promise.all([...Array.from({ length: gomaxprocs() }, () => go(meet, met, fn)), go.with({ dedicated: true })(fn)]);
  }`;
const threads = procs + 1;
const each = (value) => Array(threads).fill(value).join();

test("each call refuses what is not its kind", async () => {
  for (const call of [setUp, perThread, perProcess, frozen])
    await expectCode(() => call(5), "ERR_INVALID_ARGUMENT");
  await expectCode(() => perThread(() => 5), "ERR_INVALID_ARGUMENT", "primitive");
  await expectCode(() => perThread(async () => "text"), "ERR_INVALID_ARGUMENT", "primitive");
  const nested = () => perProcess(() => 1);
  await expectCode(go(nested), "ERR_INVALID_ARGUMENT", "top level");
});

describe("setUp", () => {
  test("runs once on every thread, present or future, in order, and is awaited", async () => {
    const source = `${ON_EACH}
      const runs = new AtomicInt(), note = (step) => { runs.add(1); return (globalThis.steps = (globalThis.steps ?? "") + step); };
      await go(() => {});
      assert.equal(setUp(() => note("a")), "a");
      await setUp(async () => { await sleep(5); note("b"); });
      setUp(() => { setUp(() => note("c")); });
      await go(() => setUp(() => note("d")));
      console.log(String(await onEach(() => globalThis.steps)), runs.load());`;
    expect(await outputOf(source)).toBe(`${each("abcd")} ${3 + threads * 4}`);
  });

  test("in a module that threads load runs there once, and sets up the module's own variables", async () => {
    const files = {
      "tool.mjs": `import { AtomicInt, perProcess, setUp } from "gort";
        export const runs = perProcess(() => new AtomicInt());
        let ready = false; const table = new Map();
        const given = setUp(() => runs.add(1) && "given");
        setUp(() => { ready = true; });
        setUp(() => table.set("a", 1));
        export const state = () => [given, ready, table.size].join(" ");`,
    };
    const source = `import { runs, state } from "./tool.mjs"; ${ON_EACH}
      await go(() => {});
      console.log(String(await onEach(state)), runs.load() - stats().threads);`;
    expect(await outputOf(source, { files })).toBe(`${each("given true 1")} 1`);
  });

  test("that changes a capture is named as the cause", async () => {
    const source = `const settings = {}; setUp(() => { settings.a = 1; });
      await assert.rejects(go(() => 1), { code: "ERR_CAPTURED_WRITE", message: /^A setUp failed.*perThread/s });`;
    expect(await outputOf(source)).toBe("");
  });

  test.each(["", "async"])(
    "%s that throws on a thread rejects the goroutines there",
    async (kind) => {
      const source = `import { isMainThread } from "node:worker_threads";
      await setUp(${kind} () => { if (!isMainThread) throw new RangeError("not here"); });
      for (const start of [go, go, go.with({ dedicated: true })]) await assert.rejects(start(() => 1), { name: "RangeError", message: "not here" });`;
      expect(await outputOf(source)).toBe("");
    },
  );
});

describe("perThread", () => {
  test("gives each thread its own, by any route, and the original when it comes home", async () => {
    const source = `${ON_EACH}
      const made = new AtomicInt(), pipe = chan(8);
      const cache = perThread(() => made.add(1) && new Map());
      cache.set("main", 1);
      const count = () => cache.set(cache.size, 0).size;
      await onEach(count);
      await pipe.send({ cache });
      assert.ok(await go(async (given) => given === cache && (await pipe.recv()).cache === cache, cache));
      assert.equal(await go(() => go(() => cache)), cache);
      assert.ok((await onEach(count)).slice(0, -1).every((size) => size === 2));
      console.log(cache.size, made.load() <= ${threads + 2});`;
    expect(await outputOf(source)).toBe("1 true");
  });

  test("awaits an async maker once, and takes makers that name each other", async () => {
    const source = `
      const made = new AtomicInt();
      const promised = perThread(async () => { await sleep(1); return { number: made.add(1) }; });
      const client = await promised;
      const memoize = (fn) => { const seen = new Map(); return (n) => seen.get(n) ?? seen.set(n, fn(n)).get(n); };
      function slow(n) { return n < 2 ? n : fast(n - 1) + twice.of(n - 2) / 2; }
      const fast = perThread(() => memoize(slow));
      const twice = perThread(() => { const f = fast; return { of: (n) => 2 * f(n) }; });
      const dedicated = go.with({ dedicated: true });
      console.log(...(await dedicated(async () => [client === (await promised), client.number])), await go(fast, 50), await go(() => twice.of(10)));`;
    expect(await outputOf(source)).toBe("true 2 12586269025 110");
  });

  test("a maker that throws, gives a primitive or kills its thread fails only who needs it", async () => {
    const source = `import { isMainThread } from "node:worker_threads";
      configure({ resourceLimits: { maxOldGenerationSizeMb: 32 } });
      const throws = perThread(() => isMainThread ? {} : assert.fail("no room"));
      const plain = perThread(() => isMainThread ? {} : 5);
      const late = await perThread(async () => isMainThread ? {} : assert.fail("too late"));
      const kills = perThread(() => { for (const all = []; !isMainThread; ) all.push(new Array(1e4).fill(0.5)); return {}; });
      await assert.rejects(go(() => throws), { message: "no room" });
      await assert.rejects(go(() => plain), { code: "ERR_INVALID_ARGUMENT" });
      await assert.rejects(go((given) => given, late), { message: "too late" });
      await assert.rejects(go(() => kills), { code: "ERR_THREAD_DIED" });
      console.log(await go(() => "usable"));`;
    expect(await outputOf(source)).toBe("usable");
  });
});

describe("perProcess", () => {
  const counter = (make) => ({
    "hits.mjs": `import { AtomicInt, perProcess } from "gort";\nexport const hits = ${make};\nexport const hit = () => hits.add(1);`,
  });
  const main = `import { hit, hits } from "./hits.mjs"; await Promise.all([go(hit), go(hit)]); console.log(hits.load());`;

  test("is what a module's handle is told to use, and shares it", async () => {
    const files = counter("new AtomicInt()");
    const { stdout, stderr } = await program(main, { files });
    expect([stdout, stderr]).toEqual([
      "",
      expect.stringContaining("code: 'GORT_HANDLE_PER_THREAD'"),
    ]);
    expect(stderr).toMatch(
      /line 2 of .*hits.mjs as:\n\n {4}export const hits = perProcess\(\(\) => new AtomicInt\(\)\);/,
    );
    expect(await outputOf(main, { files: counter("perProcess(() => new AtomicInt())") })).toBe("2");
  });

  test("runs once among threads that race, freezes data, and outlives a maker that fails", async () => {
    const files = {
      "once.mjs": `import { appendFileSync, existsSync, writeFileSync } from "node:fs"; import { chan, perProcess } from "gort";
        export const state = perProcess(() => {
          if (!existsSync("died")) { writeFileSync("died", ""); for (const all = []; ; ) all.push(new Array(1e4).fill(0.5)); }
          appendFileSync("made", "x");
          return { id: Math.random(), jobs: chan(9), names: new Set() };
        });`,
    };
    const source = `import { readFileSync } from "node:fs"; ${ON_EACH}
      configure({ resourceLimits: { maxOldGenerationSizeMb: 32 } });
      await assert.rejects(go(async () => void (await import("./once.mjs"))), { code: "ERR_THREAD_DIED" });
      const ids = await onEach(async () => { const { state } = await import("./once.mjs"); await state.jobs.send(); return state.id; });
      const { state } = await import("./once.mjs");
      assert.throws(() => state.names.add(1), TypeError);
      console.log(new Set([...ids, state.id]).size, state.jobs.len, readFileSync("made", "utf8"));`;
    expect(await outputOf(source, { files })).toBe(`1 ${threads} x`);
  });
});

describe("frozen", () => {
  test("is read-only all the way down, on every thread, and leaves handles working", async () => {
    const value = {
      list: [{ n: 1 }],
      map: new Map([[{}, new Set()]]),
      when: new Date(0),
      hits: new AtomicInt(),
    };
    value.self = value;
    expect(frozen(value)).toBe(value);
    const refusals = ({ list, map, when, hits, self }) => {
      const [[key, set]] = map;
      const writes = [
        () => list.push(1),
        () => list[0].n++,
        () => map.clear(),
        () => Object.assign(key, { a: 1 }),
        () => set.add(1),
        () => when.setTime(1),
        () => Object.assign(self, { a: 1 }),
      ];
      hits.add(1);
      return writes.map((write) => {
        try {
          return write();
        } catch (error) {
          return error.name;
        }
      });
    };
    for (const got of [refusals(value), await go(refusals, value)])
      expect(got).toEqual(range(7).fill("TypeError"));
    expect([value.hits.load(), await go((given) => given, value)]).toEqual([2, value]);
  });

  test("refuses bytes, and then has frozen nothing", async () => {
    const value = { inner: { data: new Uint8Array(1) } };
    await expectCode(() => frozen(value), "ERR_INVALID_ARGUMENT", "SharedArrayBuffer");
    expect(Object.isFrozen(value)).toBe(false);
  });

  test("arrives as one object on a thread, however it is sent", async () => {
    const [table, pipe] = [frozen({ rows: range(100) }), chan(1)];
    await pipe.send([table]);
    expect(
      await go(async (given) => given === table && (await pipe.recv())[0] === table, table),
    ).toBe(true);
    expect(await go(() => go((given) => given, table))).toBe(table);
  });

  test("is copied once to each thread though garbage is collected, and is freed once dropped", async () => {
    const source = `gomaxprocs(1);
      const isNew = (given) => { gc(); const seen = (globalThis.seen ??= new WeakSet()); return !seen.has(given) && !!seen.add(given); };
      async function use() {
        const table = frozen({ text: "x".repeat(4e6) }), news = [];
        for (let round = 0; round < 3; round++) news.push(await go(isNew, table), await go(() => gc()));
        await go((given) => { globalThis.weak = new WeakRef(given); }, table);
        return [news.filter(Boolean).length, stats().heap.usedBytes > 4e6];
      }
      console.log(...(await use()));
      while (stats().heap.usedBytes > 1e6) { gc(); await sleep(5); }
      while (await go(() => { gc(); return globalThis.weak.deref() !== undefined; })) await sleep(5);`;
    expect(await outputOf(source, { flags: ["--expose-gc"] })).toBe("1 true");
  });
});
