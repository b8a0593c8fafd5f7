// Summarises a log of JSON lines, of any size: node examples/log-summary.mjs [file]
// Each thread reads its own parts of the file, and only the totals travel.

import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { lines, parallelReduce } from "gort";

/** @typedef {Map<string, { requests: number, errors: number, slowest: number }>} Summary */

function writeSample() {
  const folder = mkdtempSync(join(tmpdir(), "log-"));
  process.on("exit", () => rmSync(folder, { recursive: true }));
  const entries = Array.from({ length: 90_000 }, (_, n) => ({
    path: `/${["users", "orders", "carts"][n % 3]}/${n}`,
    status: n % 90 === 1 ? 500 : 200,
    ms: n % 300,
  }));
  writeFileSync(join(folder, "sample.log"), entries.map((each) => JSON.stringify(each)).join("\n"));
  return join(folder, "sample.log");
}

/** @type {(summary: Summary, route: string, requests: number, errors: number, slowest: number) => Summary} */
function note(summary, route, requests, errors, slowest) {
  const row = summary.get(route) ?? { requests: 0, errors: 0, slowest: 0 };
  row.requests += requests;
  row.errors += errors;
  row.slowest = Math.max(row.slowest, slowest);
  return summary.set(route, row);
}

/** @type {(summary: Summary, line: string) => Summary} */
function add(summary, line) {
  if (line.trim() === "") return summary;
  const { path, status, ms } = JSON.parse(line);
  return note(summary, path.replace(/\d+/g, ":id"), 1, status >= 500 ? 1 : 0, ms);
}

/** @type {(into: Summary, from: Summary) => Summary} */
function merge(into, from) {
  for (const [route, row] of from) note(into, route, row.requests, row.errors, row.slowest);
  return into;
}

const summary = await parallelReduce(
  lines(process.argv[2] ?? writeSample()),
  () => new Map(),
  add,
  merge,
);
for (const [route, { requests, errors, slowest }] of [...summary].sort())
  console.log(`${route}: ${requests} requests, ${errors} errors, slowest ${slowest} ms`);

// Output:
// /carts/:id: 30000 requests, 0 errors, slowest 299 ms
// /orders/:id: 30000 requests, 1000 errors, slowest 298 ms
// /users/:id: 30000 requests, 0 errors, slowest 297 ms
