// The project is in a folder of C: whose name has spaces and brackets. E: is a second drive.

import assert from "node:assert/strict";
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { pathToFileURL } from "node:url";
import { go, lines, parallel, perThread, setUp } from "gort";

assert.match(process.cwd(), /^C:\\My Projects\\café \(new\)$/);
mkdirSync("E:\\other lib#1", { recursive: true });
const counter =
  "let rate = 1;\nexport function setRate(to) { rate = to; }\nexport function scale(x) { return x * rate; }";
writeFileSync("E:\\other lib#1\\scale.mjs", counter);
writeFileSync("E:\\other lib#1\\where.cjs", "exports.where = () => __filename;");

const library = await import(pathToFileURL("E:\\other lib#1\\scale.mjs").href);
const { where } = createRequire(import.meta.url)("E:\\other lib#1\\where.cjs");
assert.equal(await go(where), "E:\\other lib#1\\where.cjs");
assert.equal(await go(() => import.meta.url), import.meta.url);
assert.equal(await go(async () => (await import("../lib/digest.mjs")).digest.name), "digest");
const { setRate, scale } = library;
setUp(() => setRate(3));
assert.equal(await go(scale, 2), 6);

const cache = perThread(() => new Map());
assert.equal(await go(() => cache.set(1, 2).size), 1);

await parallel(["a", "b"]).writeLines("E:\\other lib#1\\out.txt");
for (const path of [
  "E:/other lib#1/out.txt",
  "e:\\other lib#1\\..\\other lib#1\\out.txt",
  "\\\\?\\E:\\other lib#1\\out.txt",
])
  assert.deepEqual(await parallel(lines(path)).toArray(), ["a", "b"]);
await parallel(["c"]).writeLines("e:/other lib#1/out.txt");
assert.equal(readFileSync("E:\\other lib#1\\out.txt", "utf8"), "c\n");

const error = await go(() => JSON.parse("{")).catch((each) => each);
assert.ok(error.stack.includes("paths.mjs"), error.stack);
console.log("ok");
