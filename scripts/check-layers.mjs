// npm run check:layers [root]: folders import one way, and no files import each other in a circle.
// Imports of types count too.

import { readdirSync, readFileSync } from "node:fs";
import { join, posix } from "node:path";
import { fileURLToPath } from "node:url";

/** A file may import from its own layer and from those before it. It is in the last that it begins with. */
const LAYERS = [
  "runtime/errors.ts",
  "runtime/cached.ts",
  "runtime/hooks.ts",
  "runtime/invariants.ts",
  "runtime/compiled-code.ts",
  "runtime/frames.ts",
  "runtime/syntax/",
  "runtime/memory/",
  "runtime/thread/",
  "runtime/v8/",
  "runtime/code.ts",
  "runtime/toolchains/",
  "runtime/scripts/",
  "runtime/modules/",
  "runtime/closures/",
  "runtime/codec/",
  "runtime/shared/",
  "runtime/wait/",
  "runtime/jobs/",
  "runtime/sched/",
  "runtime/report/",
  "runtime/host/",
  "src/",
  "workers/",
  "features/move/",
  "features/set-up/",
  "features/preemption/",
  "features/trace/",
  "features/inline/",
  "features/check/",
  "features/race/",
  "src/index.ts",
  "src/bench/",
  "workers/core.ts",
  "workers/load.cts",
  "compile/",
  "cli/",
];

const root = process.argv[2] ?? fileURLToPath(new URL("..", import.meta.url));

/** @param {string} file */
function layerOf(file) {
  return LAYERS.findLastIndex((layer) => file.startsWith(layer));
}

/** @param {string} file */
function importsOf(file) {
  const source = readFileSync(join(root, file), "utf8").replace(/^\s*(\/\/|\/?\*).*/gm, "");
  const found = source.matchAll(/\b(?:from|import|require)\s*\(?\s*"(\.[^"]*)"/g);
  return [...found]
    .map(([, specifier]) => posix.join(posix.dirname(file), specifier))
    .map((path) => (path.endsWith(".cjs") ? path.replace(/js$/, "ts") : `${path}.ts`));
}

const files = [...new Set(LAYERS.map((layer) => layer.split("/")[0]))].flatMap((folder) =>
  readdirSync(join(root, folder), { recursive: true, encoding: "utf8" })
    .filter((name) => /\.c?ts$/.test(name))
    .map((name) => `${folder}/${name.replaceAll("\\", "/")}`),
);
const graph = new Map(files.map((file) => [file, importsOf(file)]));
/** @type {string[]} */
const faults = [];

for (const [file, targets] of graph) {
  if (layerOf(file) < 0) faults.push(`${file} is in no layer`);
  for (const target of targets) {
    if (!graph.has(target)) faults.push(`${file} imports ${target}, which is not a source file`);
    else if (layerOf(target) > layerOf(file)) faults.push(`${file} imports upward, from ${target}`);
  }
}

/** @type {Set<string>} */
const visited = new Set();

/** @param {string} file @param {string[]} path */
function findCircles(file, path) {
  if (path.includes(file)) {
    faults.push(`a circle: ${[...path.slice(path.indexOf(file)), file].join(" -> ")}`);
  } else if (!visited.has(file)) {
    visited.add(file);
    for (const target of graph.get(file) ?? []) findCircles(target, [...path, file]);
  }
}

for (const file of files) findCircles(file, []);
console.log(
  faults.join("\n") || `${files.length} files in ${LAYERS.length} layers import one way.`,
);
process.exitCode = faults.length > 0 ? 1 : 0;
