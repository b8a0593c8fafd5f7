import assert from "node:assert/strict";
import { mkdirSync } from "node:fs";
import { go, parallelMap } from "gort";
import { Marked, marked, parseInline } from "marked";
import { runNode } from "../lib/run.mjs";

assert.equal(await go(parseInline, "*a*"), "<em>a</em>");
assert.equal(await go(() => marked.parse("a\nb")), "<p>a\nb</p>\n");

const breaking = new Marked({ breaks: true });
assert.deepEqual(await parallelMap(["a\nb", "c"], (text) => breaking.parse(text)), [
  "<p>a<br>b</p>\n",
  "<p>c</p>\n",
]);
assert.equal(await go(() => breaking.parse("a\nb")), "<p>a<br>b</p>\n");

// `require` cannot even resolve this one.
mkdirSync("node_modules/only-import", { recursive: true });
const files = {
  "node_modules/only-import/package.json":
    '{ "type": "module", "exports": { "import": "./index.js" } }',
  "node_modules/only-import/index.js":
    "export const adder = (a) => ({ add: (b) => a + b }), twice = (a) => 2 * a;",
  "only.mjs": `import { go } from "gort"; import { adder, twice } from "only-import";
    const three = adder(3); console.log(await go(() => three.add(1)), await go(twice, 4));`,
};
const { stdout, stderr } = runNode(files, ["only.mjs"]);
assert.equal(stderr + stdout, "4 8\n");
console.log("ok");
