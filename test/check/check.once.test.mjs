import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { node, root, run, scratchFolder } from "../support/helpers.mjs";

const BIN = join(root, JSON.parse(readFileSync(join(root, "package.json"), "utf8")).bin.gort);
const HEAD =
  'import { AtomicInt, chan, fanOut, go, parallel, parallelMap, parallelReduce, perThread, range, sleep } from "gort"; import * as library from "./library.mjs";';
const LIBRARY = `let [rate, count] = [1, 0];
  export const setRate = (next) => { rate = next; };
  export const price = (net) => net * rate;
  export const nextId = () => ++count;`;

function gort(args, files = {}, started = (child) => child.stdin.end()) {
  return run(node, [BIN, ...args], {
    cwd: scratchFolder(files),
    env: { GOMAXPROCS: "2" },
    limit: 60_000,
    started,
  });
}

function check(source, flags = [], files = {}) {
  return gort(["check", ...flags, "app.mjs"], {
    "app.mjs": `${HEAD}\n${source}`,
    "library.mjs": LIBRARY,
    ...files,
  });
}

test("it finds a module that only the main thread set up, with the place, both values, the travel and the remedy", async () => {
  const { code, stdout } = await check(`void library.setRate(3); const fee = 1;
      await go(function total(net) { return library.price(net) + fee; }, 10);
      await go(function sound(n) { return n; }, 1);`);
  expect(code).toBe(1);
  expect(stdout).toMatch(/^gort check runs the program several times, side effects and all/);
  expect(stdout).toMatch(
    /DIFFERS {2}app.mjs:3 total\n {2}given: +10\n {2}one thread: 31\n {2}threads: +11\n/,
  );
  expect(stdout).toMatch(/library: the thread's own module, .*library.mjs\n +fee: copied\n.*setUp/);
  expect(stdout).not.toContain("sound");
});

test.each([
  [
    "an imported function",
    "void library.setRate(3); await go(library.price, 1);",
    "library.mjs:3 price",
  ],
  [
    "an item of parallelMap",
    "void library.setRate(3); await parallelMap(range(3000), (n) => (n === 2500 ? library.price(n) : n));",
    "app.mjs:2",
  ],
  [
    "what a generator yields",
    "void library.setRate(3); await parallel([1]).flatMap(function* (n) { yield library.price(n); }).toArray();",
    "app.mjs:2",
  ],
  [
    "an item of fanOut",
    "void library.setRate(3); for await (const _ of fanOut([1, 2], library.price, { ordered: true }));",
    "library.mjs:3",
  ],
  [
    "a total",
    "void library.setRate(3); await parallelReduce(range(9), () => 0, (sum, n) => sum + library.price(n), (a, b) => a + b);",
    "app.mjs:2",
  ],
  [
    "a counter that each thread has",
    "void library.nextId(); await Promise.all([1, 2, 3].map(() => go(() => library.nextId())));",
    "app.mjs:2",
  ],
  ["a global", "void (Math.random = () => 0.5); await go(() => Math.random());", "app.mjs:2"],
  [
    "an error",
    "void library.setRate(3); await go(() => { if (library.price(1) < 3) throw new Error('low'); }).catch(() => {});",
    "app.mjs:2",
  ],
  [
    "what is sent and printed",
    "void library.setRate(3); const out = chan(); go(() => out.send(library.price(1))); console.log(Date.now()); console.log(await out.recv());",
    "the output",
  ],
  [
    "the exit code",
    "void library.setRate(3); const out = chan(); go(() => out.send(library.price(1))); process.exitCode = await out.recv();",
    "the exit code",
  ],
])("it finds a difference in %s", async (_, source, title) => {
  const { code, stdout } = await check(source);
  expect([code, stdout]).toEqual([1, expect.stringContaining(`DIFFERS  ${title}`)]);
});

test("it finds a copy that has lost a library's own keys", async () => {
  const files = {
    "node_modules/names/index.js": `class Name { constructor(text) { this.text = text; } } const TITLE = new Name("title");
      class Sheet { fields = new Map([[TITLE, "Report"]]); get title() { return this.fields.get(TITLE); } }
      module.exports = { Name, Sheet };`,
  };
  for (const use of [
    "console.log((await go(() => new names.Sheet())).title);",
    "await go((sheet) => sheet.title, new names.Sheet());",
  ]) {
    const { code, stdout } = await check(`import names from "names"; ${use}`, [], files);
    expect([code, stdout]).toEqual([
      1,
      expect.stringMatching(/one thread: '?Report'?\n +threads: +undefined/),
    ]);
  }
});

test("there is no alarm for times, chance, order, or work that is cut short", async () => {
  const { code, stdout } =
    await check(`const began = performance.now(), jobs = chan(4), scratch = perThread(() => []);
    await go(function lucky() { return Math.random(); });
    await jobs.sendMany([1, 2, 3, 4]);
    jobs.close();
    await Promise.all([1, 2].map(() => go(async function worker() { let count = 0; for await (const job of jobs) { console.log("job", job); count++; await sleep(job); } return count; })));
    for await (const n of fanOut(range(1e6), (n) => (scratch[0] = n))) if (n > 50) break;
    await parallelReduce(range(1000), () => 0, (sum, n) => sum + Math.sqrt(n), (a, b) => a + b);
    console.log("took", ((performance.now() - began) / 1000).toFixed(1), new Date().toISOString().slice(0, 19));`);
  expect([code, stdout]).toEqual([
    0,
    expect.stringMatching(/not judged {2}app.mjs:3 lucky: it differs between the two runs/),
  ]);
});

test("nor for the sizes of chunks", async () => {
  const { code, stdout } = await check(
    `await parallelMap(range(200), (n) => n, { onProgress: (done) => console.log("done", done) });`,
    ["--verbose"],
  );
  expect([code, stdout]).toEqual([0, expect.stringContaining("agrees   the output")]);
});

test("nor for which call ends first", async () => {
  const { code, stdout } = await check(`const order = [];
    for await (const n of fanOut([0, 1, 2, 3, 4, 5, 6, 7], (n) => n)) order.push(n);
    console.log(String(order));
    console.log(await parallelMap([0, 1], (n) => { throw new Error("item " + n); }).catch((error) => error.message));`);
  expect(code, stdout).toBe(0);
});

test("--verbose shows how everything travels; arguments and input reach each run of any command", async () => {
  const app = `${HEAD} import { readFileSync, appendFileSync } from "node:fs";
    const table = [1, 2], cache = perThread(() => new Map()), out = chan(1), text = readFileSync(0, "utf8") + process.argv[2];
    await go(function all() { return [table[0], cache.size, out.len, text, library.price(1)]; });
    if (text !== "in--verbose") throw new Error(text);`;
  const files = { "app.mjs": app, "library.mjs": LIBRARY };
  const { code, stdout } = await gort(
    ["check", "--verbose", "--", node, "app.mjs", "--verbose"],
    files,
    (child) => child.stdin.end("in"),
  );
  expect(code).toBe(0);
  expect(stdout).not.toContain("exited");
  for (const line of [
    "agrees   app.mjs:3 all",
    "table: copied once",
    "cache: made again",
    "out: shared",
    "text: copied",
  ])
    expect(stdout).toContain(line);
});

test("--help gives the usage", async () => {
  for (const args of [["--help"], ["check", "-h"]])
    expect(await gort(args)).toMatchObject({
      code: 0,
      stdout: expect.stringContaining("Usage: gort check"),
    });
});

test.each([
  [[], "Give a command"],
  [["chek"], "not a command"],
  [["check"], "Name the program"],
  [["check", "--fast", "app.mjs"], "not an option"],
  [["check", "--timeout", "soon", "app.mjs"], "number of seconds"],
  [["check", "none.mjs"], "no file none.mjs"],
  [["check", "--", "no-such-command"], "did not start"],
  [["check", "broken.mjs"], "SyntaxError"],
  [["check", "crashing.mjs"], "fails on one thread too"],
  [["check", "--timeout=0.5", "endless.mjs"], "did not end within 0.5 s"],
])("it cannot check %j", async (args, phrase) => {
  const { code, stderr } = await gort(
    args,
    {
      "broken.mjs": "const = 1;",
      "endless.mjs": "for (;;);",
      "crashing.mjs": 'import { go } from "gort"; await go(() => null.name);',
    },
    () => {},
  );
  expect([code, stderr]).toEqual([2, expect.stringContaining(phrase)]);
});

test.each([
  'new URL("https://example.com/" + library.price(1))',
  "new URLSearchParams({ price: library.price(1) })",
  'new Blob(["x".repeat(library.price(1))])',
  'new Intl.NumberFormat("en", { minimumFractionDigits: library.price(1) })',
  '"a\\u2028b\\u2029" + library.price(1)',
])("it finds a difference in a result of %s", async (result) => {
  const { code, stdout } = await check(`void library.setRate(3); await go(() => ${result});`);
  expect([code, stdout]).toEqual([1, expect.stringContaining("DIFFERS  app.mjs:2")]);
  expect(stdout).not.toContain("\u2028");
});

test("it shows gort's own warnings", async () => {
  const { code, stdout } = await check('process.env.GOMAXPROCS = "many"; await go(() => 1);');
  expect(code).toBe(0);
  expect(stdout.match(/^WARNING .*GOMAXPROCS="many"/gm)).toHaveLength(1);
});

test("it could not check if no place could be judged", async () => {
  const { code, stdout } = await check("await go(() => Math.random());");
  expect([code, stdout]).toEqual([2, expect.stringContaining("No place could be judged")]);
});
