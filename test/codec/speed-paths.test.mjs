// The paths that exist for speed must give what the plain ones do.

import fc from "fast-check";
import { chan, dump, fanOut, go } from "gort";
import { describe, expect, test } from "vitest";
import { collect, outputOf, program, range, sharedWords, until } from "../support/helpers.mjs";

const KEYS = [
  '"',
  "'",
  "`",
  "\\",
  "\n",
  "\u2028",
  "__proto__",
  "constructor",
  "0",
  "",
  "a",
  '"]);globalThis.ran=1;//',
  "$" + "{ran=1}",
  "*/",
];

describe("shapes that repeat often enough to be compiled", () => {
  const field = fc.oneof(
    fc.double(),
    fc.integer(),
    fc.string({ unit: "binary" }),
    fc.constantFrom(null, undefined, true),
    fc.array(fc.double()),
    fc.date(),
    fc.record({ inner: fc.string() }),
  );

  test("arrive as structuredClone gives them", async () => {
    const tables = fc.tuple(
      fc.uniqueArray(fc.constantFrom(...KEYS)),
      fc.array(field, { minLength: 1 }),
    );
    const property = fc.asyncProperty(tables, async ([keys, values]) => {
      const rows = range(300).map((row) =>
        Object.fromEntries(keys.map((key, at) => [key, values[(row + at) % values.length]])),
      );
      rows.push(rows[7]);
      const got = await go((given) => given, rows);
      expect(got.map(Object.entries)).toEqual(structuredClone(rows).map(Object.entries));
      expect([got[300] === got[7], Object.getPrototypeOf(got[299]), globalThis.ran]).toEqual([
        true,
        Object.prototype,
        undefined,
      ]);
    });
    await fc.assert(property, { seed: 13, numRuns: 30 });
  });

  test("arrive where code cannot be generated", async () => {
    const source = `const rows = Array.from({ length: 2000 }, (_, id) => ({ id, ["__proto__"]: "own", '"': id / 3 }));
      for (let round = 0; round < 3; round++) assert.deepEqual(await go((given) => given, rows), rows);`;
    expect(await outputOf(source, { flags: ["--disallow-code-generation-from-strings"] })).toBe("");
  });
});

describe("a top-level constant", () => {
  const source = (change) => `
    const table = new Map([["a", { count: 1 }]]), fill = (map) => map.set("a", { count: 2 });
    function read() { return table.get("a").count; }
    const before = await go(read);
    ${change};
    console.log(before, await go(read));`;

  test.each([
    'table.set("a", { count: 2 })',
    'table.get("a").count++',
    "fill(table)",
    "for (const entry of table.values()) entry.count = 2",
    "table.forEach((entry) => Object.assign(entry, { count: 2 }))",
    "const [[, alias]] = [...table]; alias.count = 2",
    "({ table }).table.get('a').count = 2",
  ])("is copied afresh after %s", async (change) => {
    expect(await outputOf(source(change))).toBe("1 2");
  });

  test("that the file only reads is copied once to each thread", async () => {
    const text = `const words = new Set(Array.from({ length: 2e5 }, (_, n) => "word" + n));
      function has(word) { return words.has(word); }
      await go(has, "");
      const before = stats().heap.usedBytes, all = Array.from({ length: 50 }, (_, n) => go(has, "word" + n));
      console.log(stats().heap.usedBytes - before < 1e6, (await Promise.all(all)).every(Boolean));`;
    expect(await outputOf(text)).toBe("true true");
  });
});

test("a capture that is slow to copy is reported once, with the remedy", async () => {
  const source = `
    const slow = [], warning = { seen: false };
    for (let id = 0; id < 1e5; id++) slow.push({ id });
    process.on("warning", () => { warning.seen = true; });
    for (let more = 2; more > 0; more -= warning.seen) await go(() => slow.length), slow.push({});`;
  const { stderr } = await program(source);
  expect(stderr.match(/GORT_SLOW_CAPTURE: .*main\.mjs:5.*\(slow\).*frozen\(\)/g)).toHaveLength(1);
});

test.each([false, true])(
  "fanOut, ordered: %s, holds no item back, and stops for a reader that does",
  async (ordered) => {
    const [input, taken] = [chan(), sharedWords()];
    const results = fanOut(input, (item) => [Atomics.add(taken, 0, 1), item][1], { ordered });
    await input.send("alone");
    expect(await results.recv()).toBe("alone");
    const feeding = input.sendMany(range(30_000)).then(() => input.close());
    for (let count = 0; count < 20_000; count++) await results.recv();
    await until(async () => (await dump()).includes("send on"));
    for (let seen = -1; seen !== Atomics.load(taken, 0); await go(() => {}))
      seen = Atomics.load(taken, 0);
    expect(Atomics.load(taken, 0)).toBeLessThan(25_000);
    expect(await collect(results)).toHaveLength(10_000);
    await feeding;
  },
);
