// Programs that would give another answer on threads. Each is refused, and is right once its remedy is pasted.

import { readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { paste } from "../libraries/harness/paste.mjs";
import { node, outputOf, program, run, scratchFolder } from "../support/helpers.mjs";

const kit = {
  "node_modules/kit/package.json": '{ "type": "module", "exports": "./index.js" }',
  "node_modules/kit/index.js": `import fs from "node:fs"; let state = Math.random();
    export const seed = (n) => { state = n / 7; }, setState = seed, peek = () => state;
    export function rule(test) { let uses = 0; return { check: (value) => (uses++, test(value)) }; }
    export const oneOf = (all) => rule((value) => all.includes(value)), fresh = () => crypto.randomUUID();
    export function fileLogger({ name, flags }) {
      const opened = fs.promises.stat(".").then(() => logger(fs.createWriteStream(name, { flags })));
      return { info: async (text) => (await opened).info(text) };
    }
    export function logger(stream) { let lines = 0; return { info: (text) => (lines++, void stream.write(text + "\\n")) }; }`,
  "node_modules/ids/package.json": '{ "type": "module", "exports": "./index.js" }',
  "node_modules/ids/index.js": "export const next = () => crypto.randomUUID();",
};
const HEAD = `import { go, parallelMap } from "gort"; import * as kit from "kit"; import * as ids from "ids";
import fs, { createWriteStream } from "node:fs"; const same = async (fn) => console.log(JSON.stringify(await go(fn)) === JSON.stringify(fn()));\n`;

/** Expects the refusal, pastes its lines, and gives the folder and the output of the run after that. */
async function refusedThenMended(source, code, files) {
  const cwd = scratchFolder({ ...kit, ...files, "main.mjs": `${HEAD}${source}\n` });
  const before = await run(node, ["main.mjs"], { cwd });
  expect(before.stderr).toContain(`code: '${code}'`);
  expect(before.stdout).not.toContain("false");
  const message = before.stderr.slice(before.stderr.indexOf("GortError: ")).split("\n    at ")[0];
  expect(paste(cwd, [{ message }]), message).toBeGreaterThan(0);
  const after = await run(node, ["main.mjs"], { cwd });
  expect({ code: after.code, stderr: after.stderr }, message).toEqual({ code: 0, stderr: "" });
  return { cwd, stdout: after.stdout, message };
}

async function expectMended(source, code, files) {
  expect((await refusedThenMended(source, code, files)).stdout).toMatch(/^(true\n)+$/);
}

describe("a library's constant", () => {
  test.each([
    [
      "captures a set that changes",
      `const banned = new Set();\nconst Name = kit.rule((name) => !banned.has(name));
      const work = () => Name.check("bo"); await same(work); banned.add("bo"); await same(work);`,
    ],
    [
      "captures a variable that is assigned",
      `let most = 1;\nconst Size = kit.rule((n) => n <= most);
      const work = () => Size.check(2); await same(work); most = 5; await same(work);`,
    ],
    [
      "reads a file",
      `fs.writeFileSync("all.json", "[1]");\nconst Kind = kit.oneOf(JSON.parse(fs.readFileSync("all.json", "utf8")));
      fs.writeFileSync("all.json", "[2]"); await same(() => Kind.check(1));`,
    ],
    [
      "calls a helper",
      `let calls = 0; const helper = () => [++calls];\nconst Kind = kit.oneOf(helper());\nawait same(() => Kind.check(1));`,
    ],
    [
      "calls a second package",
      "const Id = kit.oneOf([ids.next()]);\nconst work = () => Id.check('x');\nawait same(work);",
    ],
    [
      "has its own package compute an id",
      "const Id = kit.oneOf([kit.fresh()]);\nconst work = () => Id.check('x');\nawait same(work);",
    ],
    [
      "reads the environment",
      `process.env.KIND = "a";\nconst Kind = kit.oneOf([process.env.KIND]);
      process.env.KIND = "b"; await same(() => Kind.check("a"));`,
    ],
  ])("is refused if it %s", (_, source) => expectMended(source, "ERR_NOT_SENDABLE"));

  const LOGGING = "\nawait Promise.all([...Array(100).keys()].map((n) => go(() => log.info(n))));";

  test.each([
    ["", "kit.logger(createWriteStream('app.log'))", "ERR_NOT_SENDABLE"],
    [" later", "kit.fileLogger({ name: 'app.log', flags: 'w' })", "ERR_NOT_SENDABLE"],
    [" by a flag", "kit.logger(createWriteStream('app.log', { flags: 'w' }))", "ERR_NOT_SENDABLE"],
    [
      " in perThread",
      "(await import('gort')).perThread(() => kit.logger(createWriteStream('app.log')))",
      "ERR_THREAD_START",
    ],
  ])(
    "that opens a file for writing%s is refused, and then loses no line",
    async (_, made, code) => {
      const { cwd } = await refusedThenMended(`const log = ${made};${LOGGING}`, code);
      expect(readFileSync(join(cwd, "app.log"), "utf8").trim().split("\n")).toHaveLength(100);
    },
  );
});

describe("a setting on the main thread alone", () => {
  const files = {
    "config.mjs": `export const config = { rate: 1 }, list = [{ n: 1 }], tally = { calls: 0 };
      export const rate = () => config.rate;`,
  };
  const IMPORT = 'import { config, list, rate, tally } from "./config.mjs";\n';

  test.each([
    ["one that no comparison can read", "kit.setState(1);\nawait same(() => kit.peek());"],
    ["one after &&", "process.pid && kit.setState(1);\nawait same(() => kit.peek());"],
    ["a branch", "process.pid ? kit.setState(1) : 0;\nawait same(() => kit.peek());"],
    ["a forEach", "[1].forEach((n) => kit.setState(n));\nawait same(() => kit.peek());"],
    [
      "one by import()",
      'const { config, rate } = await import("./config.mjs");\nconfig.rate = 3;\nawait same(rate);',
    ],
    ["an alias", `${IMPORT}const own = config;\nown.rate = 2;\nawait same(rate);`],
    [
      "one between two goroutines of a line",
      `${IMPORT}const work = () => config.rate;\nawait same(work); config.rate = 3; await same(work);`,
    ],
    [
      "data that a library's constant reads",
      `${IMPORT}const Known = kit.rule((n) => list.includes(n)), work = () => Known.check(1);
      await same(work);\nlist.push(1);\nawait same(work);`,
    ],
    [
      "data that a perThread value reads",
      `${IMPORT}const own = (await import("gort")).perThread(() => ({ size: () => list.length })), work = () => own.size();
      await same(work);\nlist.push(1);\nawait same(work);`,
    ],
    ["an imported object", `${IMPORT}config.rate = 3;\nawait same(rate);`],
    ["a count", `${IMPORT}config.rate++;\nawait same(rate);`],
    ["a deleted key", `${IMPORT}delete config.rate;\nawait same(() => "rate" in config);`],
    ["a list", `${IMPORT}list.push(1);\nawait same(() => list.length);`],
    ["a loop", `${IMPORT}for (const each of list) each.n = 2;\nawait same(() => list[0].n);`],
    [
      "a function that runs later",
      `${IMPORT}function reload() {\nconfig.rate = 3;\n}\nawait same(rate); reload(); await same(rate);`,
    ],
    ["a global", "globalThis.RATE = 2;\nawait same(() => globalThis.RATE);"],
    [
      "a global that a module reads",
      'import { read } from "./reads.mjs";\nglobalThis.RATE = 2;\nawait same(read);',
    ],
    [
      "a prototype",
      "Date.prototype.toJSON = () => 'day';\nawait same(() => JSON.stringify(new Date(0)));",
    ],
    [
      "a built-in, after the first goroutine",
      "const work = () => Math.random() < 2;\nawait same(work);\nMath.random = () => 4;\nawait same(work);",
    ],
    [
      "a defined property",
      "Object.defineProperty(Array.prototype, 'last', { get() { return this.at(-1); } });\nawait same(() => [1].last);",
    ],
  ])("is refused: %s", (_, source) =>
    expectMended(source, "GORT_SET_UP_NOT_SEEN", {
      ...files,
      "reads.mjs": "export const read = () => typeof RATE;",
    }),
  );

  test("a seed is refused, and is right inside the function", async () => {
    const outputFor = (source) =>
      run(node, ["main.mjs"], { cwd: scratchFolder({ ...kit, "main.mjs": HEAD + source }) });
    const { stderr } = await outputFor("kit.seed(1);\nawait same(() => kit.peek());");
    expect(stderr).toMatch(
      /GORT_SET_UP_NOT_SEEN.*Move the statement into the goroutine's function/,
    );
    expect(stderr).not.toContain("Write line");
    const after = await outputFor(
      "const work = () => { kit.seed(1); return kit.peek(); }; console.log(await go(work) === work());",
    );
    expect(after).toEqual({ code: 0, stdout: "true\n", stderr: "" });
  });

  test.each([
    ["it is marked with void", "void kit.seed(1); await same(() => typeof kit.peek());"],
    ["a built-in's is", "void (Date.prototype.toJSON = () => 1); await same(() => 1);"],
    ["goroutines do not name the global", "globalThis.RATE = 2; await same(() => 1);"],
    ["they capture the global", "globalThis.RATE = 2; await same(() => RATE);"],
    [
      "the assignment has not run",
      "if (![].at) Array.prototype.at = () => 0; await same(() => 1);",
    ],
    ["their module makes it too", 'import { read } from "./patches.mjs"; await same(read);'],
    ["nothing of theirs leads to the export", `${IMPORT}tally.calls++; await same(rate);`],
    [
      "the export is shared",
      'import { hits, count } from "./hits.mjs"; const hit = () => { hits.add(1); }; hit(); await same(count);',
    ],
  ])("is not if %s", async (_, source) => {
    const more = {
      "patches.mjs": `globalThis.cache ??= 1; Array.prototype.second = function () { return this[1]; };
        export const read = () => [cache, [1, 2].second()];`,
      "hits.mjs": `import { AtomicInt, perProcess } from "gort";
        export const hits = perProcess(() => new AtomicInt()), count = () => hits.load();`,
    };
    const cwd = scratchFolder({ ...kit, ...files, ...more, "main.mjs": HEAD + source });
    expect(await run(node, ["main.mjs"], { cwd })).toEqual({
      code: 0,
      stdout: "true\n",
      stderr: "",
    });
  });
});

describe("a write to imported data", () => {
  const files = {
    "data.mjs": `import { perThread } from "gort";
      export const list = [], table = { rows: [{ n: 0 }] }, own = perThread(() => new Map());
      export const math = { add: (a, b) => a + b };`,
  };
  const IMPORT =
    'import { list, math, own, table } from "./data.mjs"; import * as all from "./data.mjs";';

  test.each([
    "list.push(1)",
    "table.rows[0].n++",
    "all.list.push(1)",
    "{ const { rows } = table; rows.length = 0; }",
    "table.rows.forEach((row) => { row.n = 1; })",
    "append(list)",
    "[1].reduce((all, n) => (all.push(n), all), list)",
  ])("is refused: %s", async (write) => {
    const source = `${IMPORT} const append = (to) => to.push(1);
      console.log((await go(() => ${write}).catch((error) => error)).code);`;
    expect(await outputOf(source, { files })).toBe("ERR_CAPTURED_WRITE");
  });

  test("is allowed in setUp, in perThread's function, and to what each thread owns", async () => {
    const source = `${IMPORT} setUp(() => list.push(1));
      const mine = perThread(() => ({ size: table.rows.push({ n: 1 }) }));
      console.log(String(await go(() => [list.length, mine.size, own.set(1, 1).size, math.add(1, 2), list.slice().sort()])));`;
    expect(await outputOf(source, { files })).toBe("1,2,1,3,1");
  });
});

test.each([
  'export const fd = fs.openSync("out/a.txt", "w");',
  'fs.writeFileSync("out/a.txt", "");',
  'fs.rmSync("out", { recursive: true, force: true });\nfs.mkdirSync("out", { recursive: true });',
  'await fs.promises.rm("out/a.txt", { force: true });',
  'export const stream = fs.createWriteStream("out/a.txt");\nawait new Promise((done) => stream.on("open", done));',
  'function clear() {\nfs.truncateSync("out/a.txt");\n}\nclear();',
  'const own = new URL(import.meta.url); fs.copyFileSync(own, "out/a.txt");',
  'fs.cpSync(new URL(import.meta.url), "out/a.txt");',
  'fs.renameSync("out/a.txt", "out/old.txt");',
  'if (fs.statSync("out/a.txt").size > 0) fs.renameSync("out/a.txt", "out/old.txt");',
  'if (fs.statSync("out/a.txt").size > 0) {\nawait fs.promises.rm("out/a.txt");\n}',
  'for (const name of fs.readdirSync("out"))\nif (fs.statSync("out/" + name).size) fs.rmSync("out/" + name);',
])("a module that destroys a file as it loads is refused: %s", async (statement) => {
  const files = {
    "out/a.txt": "",
    "own.mjs": `import fs from "node:fs";\n${statement}\nexport const work = () => 1;\n`,
  };
  const source = `import { work } from "./own.mjs"; fs.writeFileSync("out/a.txt", "main's");
    try { await go(work); } finally { console.log(fs.readFileSync("out/a.txt", "utf8") === "main's"); }`;
  await expectMended(source, "ERR_THREAD_START", files);
});

test("a write to a captured typed array is told to use shared memory", async () => {
  const source = `const pixels = new Uint8Array(4);
    await go(() => { pixels.fill(7); }); console.log(pixels.join() === "7,7,7,7");`;
  const { stdout, message } = await refusedThenMended(source, "ERR_CAPTURED_WRITE");
  expect([stdout, message.includes("perThread")]).toEqual(["true\n", false]);
});

test.each([
  ["imports", 'import { run } from "./limits.mjs"; export const start = (x) => run(work, x);'],
  ["is given", "export const start = (x, given) => given(work, x);"],
])("a module that %s its go runs its top level once", async (_, starter) => {
  const files = {
    "limits.mjs": 'import { go } from "gort"; export const run = go.with({ concurrency: 2 });',
    "jobs.mjs": `console.log("loaded"); export function work(x) { return x * 2; } ${starter}`,
  };
  const source = `import { start } from "./jobs.mjs";
    console.log(String(await Promise.all([1, 2, 3].map((x) => start(x, go)))));`;
  expect(await outputOf(source, { files })).toBe("loaded\n2,4,6");
});

test.each([
  ["shapes.mjs", "export { make, isShape };"],
  ["shapes.cjs", "module.exports = { make, isShape };"],
])("a class that %s does not export keeps its instances", async (name, exported) => {
  const files = {
    [name]: `class Shape {} const make = () => new Shape(), isShape = (value) => value instanceof Shape; ${exported}`,
  };
  const source = `import { isShape, make } from "./${name}";
    console.log(await go(isShape, make()), isShape(await go(make)));`;
  expect((await program(source, { files })).stdout).toBe("true true\n");
});

test("a loop that adds results to its own tally, with a function of the goroutines' module, is no set-up", async () => {
  const files = {
    "log.mjs": `export const parse = (ms) => ({ ms });
      export function count(tally, { ms }) { const entry = (tally.all ??= { ms: 0 }); entry.ms += ms; }`,
    "main.mjs": `import { fanOut } from "gort"; import { count, parse } from "./log.mjs"; const tally = {};
      for await (const request of fanOut([1, 2, 3], parse)) count(tally, request);
      console.log(tally.all.ms);`,
  };
  expect(await run(node, ["main.mjs"], { cwd: scratchFolder(files) })).toMatchObject({
    code: 0,
    stdout: "6\n",
  });
});
