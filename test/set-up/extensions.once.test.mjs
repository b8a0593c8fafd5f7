// A bare import that extends a library is loaded wherever a goroutine uses the library.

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
  "node_modules/agent/package.json": manifest,
  "node_modules/agent/index.js": 'import { list } from "units"; list(); console.log("agent");',
  "node_modules/old/index.js": 'exports.names = []; exports.load = (name) => require("./" + name);',
  "node_modules/old/a.js": 'require("./index.js").names.push("a");',
  "node_modules/old/b.js": 'require("./index.js").names.push("b");',
  "node_modules/units/env.js": 'process.env.UNIT = "ft";',
  "node_modules/units/env.cjs": 'process.env.UNIT = "ft";',
  "node_modules/talker/package.json": manifest,
  "node_modules/talker/index.js":
    'import { sizeOf } from "units"; console.log("talker", sizeOf("league"), {}.league);',
  "show-yards.mjs":
    'import { list } from "units"; import "units/yards.js"; export const show = () => list();',
  "late.cjs": `const { go } = require("gort"), old = require("old");
    const a = () => { require("old/a"); }, b = () => { require("old/b"); };
    b(); a();
    exports.names = go(() => String(old.names));`,
  "skipped.cjs": `const { go } = require("gort"), old = require("old");
    if (!process.pid) require("old/a");
    old.load("a"); old.names.pop();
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
  const options = { files, env: { GORT_STRICT: "1" } };
  expect(await outputOf(`${head} console.log(await go(${work}));`, options)).toBe(expected);
});

test("a package that only uses the library is not run again", async () => {
  const source = `${UNITS} import "agent"; console.log(await go(list));`;
  expect(await outputOf(source, { files })).toBe("agent\nm");
});

test("one that cannot load on a thread is told of, and the goroutine goes on", async () => {
  const source = `${UNITS} import "units/picky.js"; import "units/feet.js"; console.log(await go(list));`;
  const { stdout, stderr } = await program(source, { files, env: { GORT_STRICT: "1" } });
  expect(stdout).toBe("m,ft\n");
  expect(stderr).toMatch(/could not load "units\/picky.js".*main only/);
});

test.each([
  ["late.cjs", "b,a"],
  ["skipped.cjs", ""],
])("the requires of %s are made as they ran, not as they are written", async (file, expected) => {
  const source = `import { names } from "./${file}"; console.log(await names);`;
  expect((await program(source, { files })).stdout).toBe(`${expected}\n`);
});

test("a package that only mentions what the program has added is not run again", async () => {
  const source = `import { size, list } from "units"; import "talker"; size("league", 1); await go(list);`;
  expect((await program(source, { files })).stdout).toBe("talker undefined undefined\n");
});

test.each(["env.js", "env.cjs"])("%s does not change process.env a second time", async (file) => {
  const source = `${UNITS} import "units/${file}"; process.env.UNIT = "m"; await go(list);
    console.log(process.env.UNIT, await go(() => (process.env.UNIT = "yd")), process.env.UNIT);`;
  expect(await outputOf(source, { files })).toBe("m yd yd");
});

test("a goroutine's library writes to process.env while two imports wait, and the real one is put back", async () => {
  const waits = (flag) => `import { isMainThread } from "node:worker_threads";
    if (!isMainThread) { globalThis.${flag} = true; while (!process.env.DONE) await new Promise(setImmediate); }
    process.env.UNIT = "ft";`;
  const more = {
    "node_modules/units/waits.js": waits("hasFirst"),
    "node_modules/other/package.json": manifest,
    "node_modules/other/index.js": "export const one = () => 1;",
    "node_modules/other/waits.js": waits("hasSecond"),
    "node_modules/writer/package.json": manifest,
    "node_modules/writer/index.js": `export function watch() {
      const timer = setInterval(function look() {
        if (globalThis.hasFirst && globalThis.hasSecond) { process.env.DONE = "yes"; clearInterval(timer); }
      }, 1);
    }`,
  };
  const source = `${UNITS} import "units/waits.js"; import { one } from "other"; import "other/waits.js";
    import { watch } from "writer"; import { types } from "node:util";
    process.env.UNIT = "m";
    await go(watch);
    await Promise.all([go(list), go(one)]);
    console.log(process.env.UNIT, process.env.DONE, await go(() => types.isProxy(process.env)));`;
  const env = { GOMAXPROCS: "1" };
  expect(await outputOf(source, { files: { ...files, ...more }, env })).toBe("m yes false");
});
