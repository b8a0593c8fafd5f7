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
  "node_modules/old/index.js": "exports.names = [];",
  "node_modules/old/a.js": 'require("./index.js").names.push("a");',
  "node_modules/old/b.js": 'require("./index.js").names.push("b");',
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
