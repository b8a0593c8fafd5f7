// A bare import of a package is loaded on every thread, in order.

import { expect, test } from "vitest";
import { outputOf, program } from "../support/helpers.mjs";

const manifest = '{ "type": "module", "main": "index.js" }';
const files = {
  "node_modules/units/package.json": manifest,
  "node_modules/units/index.js": `const known = ["m"], sizes = {}; export const stats = { uses: 0 };
    export const define = (name) => { known.push(name); }, size = (name, n) => { sizes[name] = n; };
    export const list = () => (stats.uses++, String(known)), sizeOf = (name) => sizes[name];`,
  "node_modules/units/feet.js": 'import { define } from "./index.js"; define("ft");',
  "node_modules/units/yards.js": 'import { define } from "./index.js"; define("yd");',
  "node_modules/units/picky.js": `import { isMainThread } from "node:worker_threads";
    if (!isMainThread) throw new Error("main only");`,
  "node_modules/nautical/package.json": manifest,
  "node_modules/nautical/index.js": 'import { size } from "units"; size("league", 5556);',
  "node_modules/polyfill/index.js":
    'console.log("loaded"); Array.prototype.second = function () { return this[1]; };',
  "node_modules/old/index.js": 'exports.names = []; exports.load = (name) => require("./" + name);',
  "node_modules/old/a.js": 'require("./index.js").names.push("a");',
  "node_modules/old/b.js": 'require("./index.js").names.push("b");',
  "node_modules/units/env.js": 'process.env.UNIT = "ft";',
  "node_modules/units/env.cjs": 'process.env.UNIT = "ft";',
  "show-yards.mjs":
    'import { list } from "units"; import "units/yards.js"; export const show = () => list();',
  "late.cjs": `const { go } = require("gort"), old = require("old");
    const a = () => { require("old/a"); }, b = () => { require("old/b"); };
    b(); a();
    exports.names = go(() => String(old.names));`,
  "skipped.cjs": `const { go } = require("gort"), old = require("old");
    if (!process.pid) require("old/a");
    void old.load("a"); old.names.pop();
    exports.names = go(() => String(old.names));`,
  "yards.mjs": 'import "units/yards.js";',
  "show.mjs": 'import { list } from "units"; export const show = () => list();',
};
const UNITS = 'import { list, sizeOf } from "units";';
const OLD = `import { createRequire } from "node:module"; const require = createRequire(import.meta.url);
  const old = require("old"); const names = () => String(old.names);`;

test.each([
  ["in order", `${UNITS} import "units/yards.js"; import "units/feet.js";`, "list", "m,yd,ft"],
  [
    "in order across files",
    `${UNITS} import "units/feet.js"; import "./yards.mjs";`,
    "() => list()",
    "m,ft,yd",
  ],
  [
    "after another file's",
    `${UNITS} import "./yards.mjs"; import "units/feet.js";`,
    "() => list()",
    "m,yd,ft",
  ],
  [
    "for a module of one's own",
    'import "units/feet.js"; import { show } from "./show.mjs";',
    "show",
    "m,ft",
  ],
  [
    "after that module's own",
    'import { show } from "./show-yards.mjs"; import "units/feet.js";',
    "show",
    "m,yd,ft",
  ],
  [
    "before that module's own",
    'import "units/feet.js"; import { show } from "./show-yards.mjs";',
    "show",
    "m,ft,yd",
  ],
  [
    "after the static ones",
    `${UNITS} await import("units/feet.js");\nimport "units/yards.js";`,
    "() => list()",
    "m,yd,ft",
  ],
  ["from a list", `${UNITS} await Promise.all([import("units/feet.js")]);`, "() => list()", "m,ft"],
  ["when it is awaited", `${UNITS} await import("units/feet.js");`, "() => list()", "m,ft"],
  [
    "for a nested goroutine",
    `${UNITS} import "units/feet.js";`,
    "() => go.with({ dedicated: true })(list)",
    "m,ft",
  ],
  ["from another package", `${UNITS} import "nautical";`, '() => sizeOf("league")', "5556"],
  [
    "only if main has",
    `${OLD} if (!process.pid) require("old/a"); require("old/b");`,
    "names",
    "b",
  ],
  ["once main has", `${OLD} assert.equal(await go(names), "");\nrequire("old/a");\n`, "names", "a"],
])("an extension is loaded %s", async (_, head, work, expected) => {
  const options = { files };
  expect(await outputOf(`${head} console.log(await go(${work}));`, options)).toBe(expected);
});

test("a polyfill is loaded for a goroutine that imports nothing", async () => {
  const source = 'import "polyfill"; gomaxprocs(1); console.log(await go(() => [1, 2].second()));';
  expect(await outputOf(source, { files })).toBe("loaded\nloaded\n2");
});

test("one in a module that threads do not load counts if they use its package", async () => {
  const source = `${UNITS} import { other } from "./other.mjs"; console.log(other, await go(list));`;
  const other = 'import "units/feet.js"; import "polyfill"; export const other = 1;';
  expect(await outputOf(source, { files: { ...files, "other.mjs": other } })).toBe(
    "loaded\n1 m,ft",
  );
});

test("one that cannot load on a thread is refused, unless it is marked with void", async () => {
  const { code, stderr } = await program(`${UNITS} import "units/picky.js"; await go(list);`, {
    files,
  });
  expect(code).toBe(1);
  expect(stderr).toMatch(/GORT_SET_UP_NOT_SEEN.*"units\/picky.js".*main only.*void/);
  const marked = `${UNITS} void (await import("units/picky.js")); console.log(await go(list));`;
  expect(await outputOf(marked, { files })).toBe("m");
});

test.each([
  ["late.cjs", "b,a"],
  ["skipped.cjs", ""],
])("the requires of %s are made as they ran, not as they are written", async (file, expected) => {
  const source = `import { names } from "./${file}"; console.log(await names);`;
  expect(await outputOf(source, { files })).toBe(expected);
});

test.each(["env.js", "env.cjs"])("%s does not change process.env a second time", async (file) => {
  const source = `${UNITS} import "units/${file}"; process.env.UNIT = "m"; await go(list);
    console.log(process.env.UNIT, await go(() => (process.env.UNIT = "yd")), process.env.UNIT);`;
  expect(await outputOf(source, { files })).toBe("m yd yd");
});

test("a goroutine's library writes to process.env while an import waits, and the real one is put back", async () => {
  const more = {
    "node_modules/units/waits.js": `import { isMainThread } from "node:worker_threads";
      if (!isMainThread) { globalThis.isWaiting = true; while (!process.env.DONE) await new Promise(setImmediate); }
      process.env.UNIT = "ft";`,
    "node_modules/writer/package.json": manifest,
    "node_modules/writer/index.js": `export function watch() {
      const timer = setInterval(function look() {
        if (globalThis.isWaiting) { process.env.DONE = "yes"; clearInterval(timer); }
      }, 1);
    }`,
  };
  const source = `${UNITS} import { watch } from "writer"; import { types } from "node:util";
    await go(watch);
    await import("units/waits.js");
    process.env.UNIT = "m";
    await go(list);
    console.log(process.env.UNIT, process.env.DONE, await go(() => types.isProxy(process.env)));`;
  const env = { GOMAXPROCS: "1" };
  expect(await outputOf(source, { files: { ...files, ...more }, env })).toBe("m yes false");
});
