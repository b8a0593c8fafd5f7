import assert from "node:assert/strict";
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { gunzipSync, gzipSync } from "node:zlib";
import { csv, fanOut, lines, parallel } from "gort";

const numbers = Array.from({ length: 20_000 }, (_, n) => `${n}`);
const text = `\ufeffn;note\r\n${numbers.map((n) => `${n};"é\r\n${n}"\r\n`).join("")}`;
writeFileSync("some rows.csv", text);
writeFileSync("some rows.csv.gz", gzipSync(text));

const sources = [join(process.cwd(), "some rows.csv"), pathToFileURL("some rows.csv.gz")];
const notes = await parallel(csv(sources))
  .map(({ note }) => note)
  .toArray();
assert.deepEqual(
  notes,
  [...numbers, ...numbers].map((n) => `é\r\n${n}`),
);

// The source is the destination, which Windows replaces only once it has been closed.
await parallel(csv("some rows.csv"))
  .map(({ n }) => n)
  .writeLines("some rows.csv");
await parallel(lines("some rows.csv")).writeLines("some rows.csv.gz");
assert.equal(String(gunzipSync(readFileSync("some rows.csv.gz"))), `${numbers.join("\n")}\n`);

/** @param {string} line */
const refuse = (line) => (line === "12345" ? JSON.parse("{") : line);
await assert.rejects(parallel(lines("some rows.csv")).map(refuse).writeLines("some rows.csv"), {
  item: { file: "some rows.csv", line: 12_346 },
});
const kept = [];
for await (const line of fanOut(lines("some rows.csv"), String, { ordered: true })) kept.push(line);
assert.deepEqual(kept, numbers);
assert.deepEqual(
  readdirSync(".").filter((name) => name.endsWith(".tmp")),
  [],
);
console.log("ok");
