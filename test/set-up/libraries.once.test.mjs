// Kinds of library code, on a small package of the test's own. test/libraries has the real ones.

import { describe, expect, test } from "vitest";
import { mendsIn } from "../libraries/harness/paste.mjs";
import { outputOf, program } from "../support/helpers.mjs";

const files = {
  "node_modules/kit/package.json": '{ "type": "module", "exports": "./index.js" }',
  "node_modules/kit/index.js": `
    let unit = "m", uses = 0; const cache = new Map();
    class Length { constructor(n) { this.n = n; } show() { return this.n + unit; } }
    export const length = (n) => new Length(n), isLength = (value) => value instanceof Length;
    export function useUnit(name) { unit = name; }
    export function touch(key) { cache.set(key, uses++); }
    export function scaler(options) { options.factor ??= 1; let calls = 0; const scale = (n) => (calls++, n * options.factor); return Object.assign(scale, { add(n) { options.factor += n; } }); }
    export const later = async (options) => scaler(options);
    export const token = () => String(Math.random());
    export class Counter { n = 0; next() { return ++this.n; } }
    export class Vault { #secret; constructor(secret) { this.#secret = secret; } open() { return this.#secret; } }`,
  "rates.mjs": `let rate = 1, count = 0; export function init(options) { rate = options.rate; }
    export const charge = (n) => n * rate; export function tick() { count++; }
    export const pick = (n) => { rate = n; };`,
};
const KIT =
  'import { Counter, Vault, isLength, later, length, scaler, token, touch, useUnit } from "kit";';
const RATES = 'import { charge, init, pick, tick } from "./rates.mjs";';

async function messageOf(source, more) {
  const { stderr } = await program(source, { files: { ...files, ...more } });
  return stderr;
}

describe("a constant that a library made", () => {
  test.each([
    [
      "holds its functions",
      "const options = { factor: 3 }, f = scaler(options); const work = () => f(2);",
      "6",
    ],
    [
      "has private fields",
      `const SECRET = "s", vault = new Vault(SECRET + 1); const work = () => vault.open();`,
      "s1",
    ],
    [
      "is taken apart",
      "const { f, g } = { f: scaler({}), g: scaler({ factor: 2 }) }; const work = () => f(1) + g(1);",
      "3",
    ],
    ["is awaited", "const f = await later({ factor: 4 }); const work = () => f(1);", "4"],
    [
      "is made with a helper",
      "function five() { return 5; } const vault = new Vault(five); const work = () => vault.open()();",
      "5",
    ],
    [
      "is used by a nested goroutine",
      "const f = scaler({ factor: 7 }); const work = () => go(() => f(1));",
      "7",
    ],
  ])("works unchanged if it %s", async (_, source, expected) => {
    expect(await outputOf(`${KIT} ${source} console.log(await go(work));`, { files })).toBe(
      expected,
    );
  });

  test.each([
    ["main has changed it", "const f = scaler({});\nf.add(1);", "f"],
    ["a function has", "const f = scaler({});\nfunction prepare() { f.add(1); } prepare();", "f"],
    [
      "its input has changed since",
      "const options = { factor: 1 };\nconst f = scaler(options); options.factor = 2;",
      "f",
    ],
  ])("is refused, by the user's own name, if %s", async (_, source, name) => {
    const message = await messageOf(`${KIT}\n${source}\nawait go(() => f(1));`);
    expect(message).toContain(`"${name}" is declared at`);
    expect(message).not.toMatch(/variable "?(calls|options)/);
    expect(mendsIn(message).length).toBeGreaterThan(0);
  });

  test("refuses the user's own write", async () => {
    const source = `${KIT} const counter = new Counter(); await go(() => { counter.n = 5; });`;
    expect(await messageOf(source)).toContain("ERR_CAPTURED_WRITE");
  });

  test("under perThread is told of a later set-up", async () => {
    const source = `${KIT}\nconst f = perThread(() => scaler({}));\nf.add(1);\nawait go(() => f(1));`;
    expect(await messageOf(source)).toMatch(
      /GORT_SET_UP_NOT_SEEN.* {4}setUp\(\(\) => f.add\(1\)\);/s,
    );
  });
});

describe("set-up on the main thread alone", () => {
  test.each([
    [
      "of a package's own variable",
      `${KIT} useUnit("ft"); await go(() => length(1).show());`,
      'useUnit("ft")',
    ],
    ["of one's own module", `${RATES} init({ rate: Number("2") }); await go(charge, 1);`, "init({"],
    ["by any verb", `${RATES} const n = 2; pick(n); await go(charge, 1);`, "pick(n)"],
    [
      "inside a function",
      `${RATES} function start() { init({ rate: 2 }); } start(); await go(charge, 1);`,
      "init({",
    ],
    [
      "after the first go",
      `${RATES} await go(charge, 1);\ninit({ rate: 2 });\nawait go(charge, 1);`,
      "init({",
    ],
    [
      "by a bare import",
      `import "./setup.mjs"; ${RATES} await go(() => charge(1));`,
      "setup.mjs:1",
    ],
    [
      "of what an imported function uses",
      `${KIT} import { show } from "./show.mjs"; useUnit("ft"); await go(show);`,
      "useUnit",
    ],
  ])("is refused: %s", async (_, source, phrase) => {
    const message = await messageOf(`${source} await go(() => {});`, {
      "setup.mjs": `${RATES} init({ rate: 2 });`,
      "show.mjs": `${KIT} export const show = () => length(1).show();`,
    });
    expect(message).toContain("GortError: GORT_SET_UP_NOT_SEEN");
    expect(message).toContain(phrase);
  });

  test.each([
    [
      "main only uses the module",
      `${RATES} ${KIT} tick(); touch("a"); console.log(await go(() => charge(length(1).n)));`,
      "1",
    ],
    [
      "the goroutine does not use it",
      `${RATES} init({ rate: 2 }); console.log(await go(() => 1));`,
      "1",
    ],
    [
      "it sets what is so already",
      `${RATES} init({ rate: 1 }); console.log(await go(charge, 1));`,
      "1",
    ],
    [
      "it is under setUp",
      `${RATES} setUp(() => init({ rate: 2 })); console.log(await go(charge, 1));`,
      "2",
    ],
    [
      "the goroutine does it",
      `${RATES} const work = () => { init({ rate: 2 }); return charge(1); }; work(); console.log(await go(work));`,
      "2",
    ],
  ])("is not reported if %s", async (_, source, expected) => {
    expect(await outputOf(source, { files })).toBe(expected);
  });

  test("is reported when it is written by Reflect", async () => {
    const rates = `const own = { rate: 1 };
      export function setRate(rate) { Reflect.set(own, "rate", rate); }
      export function rate() { return own.rate; }`;
    const source = 'import { rate, setRate } from "./own.mjs"; setRate(2); await go(rate);';
    expect(await messageOf(source, { "own.mjs": rates })).toContain("GORT_SET_UP_NOT_SEEN");
  });

  test("rejects every such goroutine", async () => {
    const source = `${RATES} init({ rate: 2 });
      const all = await Promise.allSettled([1, 2, 3, 4].flatMap((n) => [go(charge, n), go(() => charge(n))]));
      console.log(String([...new Set(all.map(({ reason }) => reason?.code))]));`;
    expect(await outputOf(source, { files })).toBe("GORT_SET_UP_NOT_SEEN");
  });
});

test("a mended line does not print on every thread", async () => {
  const message = await messageOf(`${KIT}
    const counter = new Counter();
    function report(it) { console.log(it.n); }
    report(counter);
    await go(() => counter.next());`);
  expect(message).toContain("perThread(() => new Counter())");
  expect(message).not.toContain("setUp(() => report");
});

test.each([
  ["a key is added", "const totals = { a: 0 };", "totals.b = 1"],
  ["it holds a Map", "const totals = { a: 0, seen: new Map() };", "totals.a = totals.seen.size"],
])("no line with shared is shown if it would throw, as when %s", async (_, head, write) => {
  const message = await messageOf(`\n${head}\nawait go(() => { ${write}; });`);
  expect(message).toContain('"totals" is declared at');
  expect(mendsIn(message)).toEqual([]);
});

test("an instance keeps a class that its package does not export, both ways", async () => {
  const source = `${KIT} console.log(isLength(await go(() => length(1))), await go(isLength, length(1)));`;
  expect(await outputOf(source, { files })).toBe("true true");
});

test("an error with private fields keeps its class, name and getters", async () => {
  const source = `
    class Denied extends Error { #status; constructor(status) { super("no"); this.#status = status; }
      get status() { return this.#status; } get name() { return "Denied " + this.#status; } }
    for (const got of [await go(() => { throw new Denied(403); }).catch((error) => error), await go(() => new Denied(403))])
      console.log(got instanceof Denied, got.name, got.status);`;
  expect(await outputOf(source)).toBe("true Denied 403 403\ntrue Denied 403 403");
});

test.each([
  ["[await go(render), await renderAsync(), await go(render)]", "pool,main,pool"],
  ["[await renderAsync(), await go(render), await renderAsync()]", "main,pool,main"],
  [
    "[await go(() => render()), await run(() => render()), await run(viaImport), await go(viaImport)]",
    "pool,main,main,pool",
  ],
])("how a function travels depends on that call alone: %s", async (calls, expected) => {
  const view = `import { isMainThread } from "node:worker_threads"; import { go } from "gort";
    const where = isMainThread ? "main" : "pool";
    export const render = () => where, renderAsync = () => go(render), run = (fn) => go(fn);`;
  const source = `import { render, renderAsync, run } from "./view.mjs"; const viaImport = () => render(); console.log(String(${calls}));`;
  expect(await outputOf(source, { files: { "view.mjs": view } })).toBe(expected);
});

test("a function's own name is there for the closures inside it", async () => {
  const source = `function walk(n) { return go(() => n && walk(n - 1)); }
    const step = 2, named = function down(n) { return go(() => n > 0 ? down(n - step) : n); };
    console.log(await walk(3), await named(5));`;
  expect(await outputOf(source)).toBe("0 -1");
});

test("a CommonJS module that is loaded anew is so on the threads too", async () => {
  const source = `import { writeFileSync } from "node:fs"; import { createRequire } from "node:module";
    const require = createRequire(import.meta.url), got = [];
    gomaxprocs(1);
    const call = () => { const { f } = require("./hot.cjs"); return go(() => f()); };
    for (const version of [1, 2, 3]) {
      writeFileSync("part.cjs", "exports.version = " + version);
      for (const name of ["./hot.cjs", "./part.cjs"]) delete require.cache[require.resolve(name)];
      got.push(await go(require("./hot.cjs").f), await call());
    }
    console.log(String(got));`;
  const hot = 'const { version } = require("./part.cjs"); exports.f = () => version;';
  expect(await outputOf(source, { files: { "hot.cjs": hot } })).toBe("1,1,2,2,3,3");
});
