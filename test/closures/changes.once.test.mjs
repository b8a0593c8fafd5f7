// GORT_STATE_PER_THREAD: a constant that each thread has for itself, and that changes as it is used.

import { expect, test } from "vitest";
import { outputOf, program } from "../support/helpers.mjs";

const files = {
  "node_modules/kit/package.json": '{ "type": "module", "exports": "./index.js" }',
  "node_modules/kit/index.js": `
    export class Serial { n = 0; next() { return ++this.n; } }
    export class Hidden { #n = 0; next() { return ++this.#n; } }
    export class Bag { items = new Set(); put(item) { this.items.add(item); } }
    export function dice(seed) { const state = { seed }; return () => (state.seed = (state.seed * 75) % 65537); }
    export const later = async (seed) => dice(seed);
    export function ids() { let n = 0; return { next() { n++; return "id" + n; } }; }
    export function timed(fn) { let calls = 0; return (n) => { calls++; return fn(n); }; }
    export class Squares { known = new Map(); misses = 0;
      of(n) { if (!this.known.has(n)) { this.misses++; this.known.set(n, n * n); } return this.known.get(n); } }
    export class Store { size = 0; all = {}; has(key) { return key in this.all; } get(key) { return this.all[key]; }
      set(key, value) { this.size++; this.all[key] = value; } }`,
};
const KIT =
  'import { Bag, Hidden, Serial, Squares, Store, dice, ids, later, timed } from "kit"; gomaxprocs(2);\n';
const MANY = "\nawait Promise.all(Array.from({ length: 40 }, (_, n) => go(work, n)));";

const NO_LINE = /Take its values on the main thread(?!.*Write line)/s;
const PER_THREAD = /Write line 2 of .*\n\n {4}const it = perThread\(\(\) => /;

test.each([
  ["counts", "new Serial()", "it.next()", NO_LINE],
  ["counts in a private field", "new Hidden()", "it.next()", NO_LINE],
  ["is a seeded function", "dice(7)", "it()", NO_LINE],
  ["counts in a closure", "ids()", "it.next()", NO_LINE],
  ["is awaited", "await later(7)", "it()", NO_LINE],
  ["changes only late", "new Serial()", "n >= 10 && it.next()", NO_LINE],
  ["collects", "new Bag()", "{ it.put(n); }", PER_THREAD],
  ["collects after &&", "new Bag()", "{ n >= 0 && it.put(n); }", PER_THREAD],
  ["is only written to", "new Store()", "it.set(n, n)", PER_THREAD],
  [
    "is written to by a helper",
    "new Store(), keep = (n) => it.set(n, n)",
    "(keep(n), it.get(0))",
    PER_THREAD,
  ],
])("a constant that %s is refused", async (_, made, body, remedy) => {
  const source = `${KIT}const it = ${made};\nconst work = (n) => ${body};${MANY}`;
  const { code, stderr } = await program(source, { files });
  expect(code).toBe(1);
  expect(stderr).toContain('GortError: GORT_STATE_PER_THREAD: Each thread has its own "it"');
  expect(stderr).toMatch(remedy);
});

test.each([
  ["a pipeline", "await parallelMap(range(1000), work)"],
  ["a stage's first result", "await fanOut(range(1000), work).recv()"],
  ["a worker that never ends", "await go(async () => { for (;;) { work(); await sleep(10); } })"],
  [
    "a function from a channel",
    "jobs.trySend(work); await go(async (jobs) => (await jobs.recv())(), jobs)",
  ],
  ["another constant", "await go(() => outer(0))"],
  [
    "a job in which only the main thread's items make it",
    `const began = new AtomicInt();
    await parallelMap([1, 2, 3, 4], () => {
      if (!process.getBuiltinModule("node:worker_threads").isMainThread) while (began.load() === 0);
      else outer(0), began.store(1);
    })`,
  ],
])("a change is refused in %s, and other goroutines go on", async (_, use) => {
  const source = `${KIT}const it = dice(7), work = () => it(), outer = timed(() => work()), jobs = chan(1);
    try { ${use}; } catch ({ code }) { console.log(code, await go(() => 1)); }
    process.exit();`;
  expect(await outputOf(source, { files })).toBe("GORT_STATE_PER_THREAD 1");
});

test.each([
  ["fills a cache of its own", "const it = new Squares(), work = (n) => it.of(n);"],
  [
    "is the program's memo",
    "const it = new Store(), work = (n) => { if (!it.has(n)) it.set(n, n); return it.get(n); };",
  ],
  [
    "is a memo that helpers read and write",
    `const it = new Store(), recall = (n) => it.get(n), isKnown = (n) => recall(n) !== undefined;
    function keep(n) { it.set(n, n); }
    const work = (n) => { if (!isKnown(n)) keep(n); return recall(n); };`,
  ],
  ["only counts its calls", "const it = timed(Math.abs), work = (n) => it(n);"],
  ["is made in perThread", "const it = perThread(() => new Serial()), work = () => it.next();"],
  [
    "only a set-up changes",
    "const it = new Serial(), work = () => it.n; await go(work); setUp(() => it.next());",
  ],
])("nothing is said of a constant that %s", async (_, source) => {
  await outputOf(KIT + source + MANY, { files });
});

test.each([
  ["a library's object", "new Bag()", "{ it.put(n); }", "console.log(it.items.size);"],
  ["a Map", "new Map()", "it.set(n, n)", "console.log(it.size);"],
  ["a Set, in a function", "new Set()", "it.add(n)", "const show = () => it.size; show();"],
])("no perThread line is offered for %s that main gathers in", async (_, made, body, reading) => {
  const source = `${KIT}const it = ${made};\nconst work = (n) => ${body};${MANY}\n${reading}`;
  const { stderr } = await program(source, { files });
  expect(stderr).toMatch(/It is read at \S+main\.mjs:5, .* return what is to be added/);
  expect(stderr).not.toContain("Write line");
});

test.each([
  ["a memo", "it.get(n) ?? it.set(n, n).get(n)", "console.log(it.size);"],
  ["scratch", "(it.clear(), it.set(n, n).size)", "const own = () => (it.clear(), it.size); own();"],
])("one is for %s that main uses too", async (_, body, use) => {
  const source = `${KIT}const it = new Map();\nconst work = (n) => ${body};${MANY}\n${use}`;
  expect((await program(source, { files })).stderr).toContain("perThread(() => new Map())");
});
