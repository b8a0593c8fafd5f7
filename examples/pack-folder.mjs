// npm start [folder]: reads, gzips and hashes every file under a folder, first one at a time and then
// on all cores, checks that the results agree, and prints the times.

import { createHash } from "node:crypto";
import { readdirSync, readFileSync, statSync } from "node:fs";
import { join, resolve } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { gzipSync } from "node:zlib";
import { chan, go, gomaxprocs, WaitGroup } from "gort";

/** @import { Chan, RecvChan, SendChan } from "gort" */
/** @typedef {ReturnType<typeof pack>} Result */

/** @param {unknown} error */
const messageOf = (error) => (error instanceof Error ? error.message : String(error));

/** @param {string} file */
function pack(file) {
  try {
    const data = readFileSync(file);
    const hash = createHash("sha256").update(data).digest("hex");
    return { file, size: data.length, packed: gzipSync(data).length, hash };
  } catch (error) {
    return { file, error: messageOf(error) };
  }
}

/**
 * @param {RecvChan<string>} files
 * @param {SendChan<Result>} results
 */
async function worker(files, results) {
  for await (const file of files) await results.send(pack(file));
}

/**
 * Fans the files out to a worker on each core, and the results back in.
 * @param {string[]} names
 */
function packOnAllCores(names) {
  /** @type {[Chan<string>, Chan<Result>, WaitGroup]} */
  const [files, results, workers] = [chan(256), chan(256), new WaitGroup()];
  for (let count = gomaxprocs(); count > 0; count--) workers.go(worker, files, results);
  files.sendMany(names).then(() => files.close());
  workers.wait().then(() => results.close());
  return results;
}

/** @param {string[]} names */
function* packInTurn(names) {
  for (const name of names) yield pack(name);
}

/**
 * A link counts if it leads to a file, or nowhere. Pipes and devices are left out.
 * @param {import("node:fs").Dirent} entry
 * @param {string} path
 */
function isToBeRead(entry, path) {
  try {
    return entry.isSymbolicLink() ? statSync(path).isFile() : entry.isFile();
  } catch {
    return true;
  }
}

/**
 * @param {string} folder
 * @param {string[]} found
 */
function listFiles(folder, found = []) {
  for (const entry of readdirSync(folder, { withFileTypes: true })) {
    const path = join(folder, entry.name);
    try {
      if (entry.isDirectory()) listFiles(path, found);
      else if (isToBeRead(entry, path)) found.push(path);
    } catch (error) {
      console.error(`Cannot read ${path}: ${messageOf(error)}`);
    }
  }
  return found;
}

/**
 * @param {string} title
 * @param {number} count
 * @param {() => Iterable<Result> | AsyncIterable<Result>} start
 */
async function timed(title, count, start) {
  /** @type {Map<string, Result>} */
  const results = new Map();
  const began = performance.now();
  let shownAt = 0;
  for await (const result of start()) {
    results.set(result.file, result);
    if (!process.stderr.isTTY || performance.now() - shownAt < 100) continue;
    shownAt = performance.now();
    process.stderr.write(`\r${title} ${results.size} of ${count}`);
  }
  const seconds = (performance.now() - began) / 1000;
  if (process.stderr.isTTY) process.stderr.write("\r\x1b[K");
  console.log(`${title.padEnd(14)}${seconds.toFixed(2)} s`);
  return { results, seconds };
}

// npm runs a script in the package's folder, and says where it was called from.
const folder = process.argv[2]
  ? resolve(process.env.INIT_CWD ?? "", process.argv[2])
  : "node_modules";
/** @type {string[]} */
let names;
try {
  names = listFiles(folder);
} catch (error) {
  console.error(`Cannot list ${folder}: ${messageOf(error)}\nUsage: npm start [folder]`);
  process.exit(2);
}
console.log(`${names.length} files under ${folder}`);

/**
 * Neither run should pay for a cold disk cache, or for starting threads.
 * @param {string[]} files
 */
const warm = (files) => {
  for (const file of files) {
    try {
      readFileSync(file);
    } catch {}
  }
};
const cores = gomaxprocs();
await Promise.all(
  Array.from({ length: cores }, (_, core) =>
    go(
      warm,
      names.filter((_, index) => index % cores === core),
    ),
  ),
);

const sequential = await timed("sequential", names.length, () => packInTurn(names));
const parallel = await timed(`${cores} ${cores === 1 ? "core" : "cores"}`, names.length, () =>
  packOnAllCores(names),
);

const all = [...parallel.results.values()];
for (const { file, error } of all) if (error) console.error(`Cannot read ${file}: ${error}`);
/** @param {"size" | "packed"} key */
const megabytes = (key) =>
  (all.reduce((sum, result) => sum + (result[key] ?? 0), 0) / 1e6).toFixed(1);
if (isDeepStrictEqual(sequential.results, parallel.results)) {
  console.log(`${"speed-up".padEnd(14)}${(sequential.seconds / parallel.seconds).toFixed(2)}x`);
  if (sequential.seconds < 0.5) console.log("That is too little work to repay using threads.");
  console.log(`The results agree: ${megabytes("size")} MB packs to ${megabytes("packed")} MB.`);
} else {
  console.error("The results differ. Did a file change during the run?");
  process.exitCode = 1;
}
