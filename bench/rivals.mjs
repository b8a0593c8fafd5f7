// The rivals and their settings. Every setting is tried on each piece of work, and the best goes on.

import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { copyFileSync, mkdirSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { fileURLToPath, pathToFileURL } from "node:url";

/** @import { Answer, Input } from "./rivals/serve.mjs" */
/** @typedef {string[]} Command A program and its arguments. */

/**
 * @typedef {object} Rival
 * @property {(work: string, input?: Partial<Input>) => Promise<Answer>} ask
 * @property {() => unknown} stop
 */

/** @type {(path: string) => string} */
const here = (path) => fileURLToPath(new URL(path, import.meta.url));
/** @type {(file: string, ...args: string[]) => Command} */
const node = (file, ...args) => [process.execPath, here(`rivals/${file}`), ...args];
/** @type {(name: string, ...settings: object[]) => Command[]} */
const pool = (name, ...settings) =>
  settings.map((each) => node("pools.mjs", name, JSON.stringify(each)));

const ONCE = new URL("once/", import.meta.url);

/** @type {string[]} */
const scratch = [];
process.on("exit", () => {
  for (const folder of scratch) rmSync(folder, { recursive: true });
});

/** A folder inside the package, so that "gort" resolves. It goes at the exit. */
export function scratchFolder() {
  mkdirSync(here("../.scratch"), { recursive: true });
  scratch.push(mkdtempSync(here("../.scratch/bench-")));
  return scratch[scratch.length - 1];
}

/** acorn, outside node_modules, where it passes for the program's own code. */
function ownParser() {
  const path = join(scratchFolder(), "parser.mjs");
  copyFileSync(here(import.meta.resolve("acorn")), path);
  return pathToFileURL(path).href;
}

const AS_WRITTEN = [here("rivals/as-written.mjs"), ownParser()];

function buildGo() {
  const folder = mkdtempSync(join(tmpdir(), "gort-bench-"));
  process.on("exit", () => rmSync(folder, { recursive: true }));
  try {
    execFileSync("go", ["build", "-o", join(folder, "rival"), here("go/main.go")]);
    return [[join(folder, "rival")]];
  } catch (error) {
    if (/** @type {NodeJS.ErrnoException} */ (error).code !== "ENOENT") throw error;
    console.log("Go is not installed, so it is left out.");
    return [];
  }
}

function multithreading() {
  if (Number.parseInt(process.versions.node, 10) >= 22) return pool("multithreading", {});
  console.log("multithreading needs a newer Node than 20, so it is left out.");
  return [];
}

const DEEP = { concurrentTasksPerWorker: 256 };
const LEAN = { recordTiming: false };
const PISCINA = [LEAN, { ...LEAN, ...DEEP }].flatMap((each) => [
  each,
  { ...each, atomics: "disabled" },
]);

/** @type {Record<string, Command[]>} */
export const commands = {
  gort: [node("gort.mjs")],
  "gort, compiled": [[process.execPath, "--import", "gort/register", here("rivals/gort.mjs")]],
  "as written": [[process.execPath, ...AS_WRITTEN]],
  "as written, compiled": [[process.execPath, "--import", "gort/register", ...AS_WRITTEN]],
  piscina: pool("piscina", ...PISCINA),
  "gort on data": [node("data-gort.mjs")],
  "piscina on data": PISCINA.map((each) => node("data-piscina.mjs", JSON.stringify(each))),
  "one thread on data": [node("data-direct.mjs")],
  shared: [node("shared.mjs")],
  "shared, with the detector": [node("shared.mjs", "race")],
  tinypool: pool("tinypool", {}, DEEP, { ...DEEP, useAtomics: false }),
  poolifier: pool(
    "poolifier",
    {},
    { workerChoiceStrategy: "ROUND_ROBIN" },
    { enableTasksQueue: true, tasksQueueOptions: { concurrency: 256 } },
  ),
  multithreading: multithreading(),
  Workers: [node("workers.mjs")],
  postMessage: [node("workers.mjs")],
  "postMessage, polled": [node("workers.mjs", "polling")],
  Go: buildGo(),
};

/**
 * Starts a rival. `ask` gives its answer to one request.
 * @param {Command} command
 * @param {number} procs
 * @returns {Rival}
 */
export function start([command, ...args], procs) {
  const child = spawn(command, args, {
    env: { ...process.env, GOMAXPROCS: String(procs) },
    stdio: ["pipe", "pipe", "inherit"],
  });
  const answers = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
  const exited = once(child, "exit");
  return {
    async ask(work, input) {
      child.stdin.write(`${JSON.stringify([work, input])}\n`);
      const { value, done } = await answers.next();
      if (done) throw new Error(`${args.join(" ")} ended during ${work}`);
      return JSON.parse(value);
    },
    stop() {
      child.stdin.end();
      return exited;
    },
  };
}

/**
 * Runs a program of once/ to its end. Gives the line that it printed, and how soon that came.
 * @param {string} file
 * @param {string[]} flags
 * @param {string[]} args
 */
async function runAfresh(file, flags, args) {
  const began = performance.now();
  const child = spawn(process.execPath, [...flags, fileURLToPath(new URL(file, ONCE)), ...args], {
    env: { ...process.env, GOMAXPROCS: "2" },
    stdio: ["ignore", "pipe", "inherit"],
  });
  const exited = once(child, "exit");
  const [line] = await Promise.race([once(child.stdout, "data"), exited]);
  const ms = performance.now() - began;
  await exited;
  return { line: String(line), ms };
}

/** @typedef {(file: string, flags?: string[], args?: string[]) => Rival} FreshRival */

/**
 * A program that is run afresh each time: the time until it prints its result.
 * @type {FreshRival}
 */
export const oneShot = (file, flags = [], args = []) => ({
  async ask() {
    const { line, ms } = await runAfresh(file, flags, args);
    return { result: Number(line), ms };
  },
  stop() {},
});

/**
 * The same, for a program that times itself and prints its Answer.
 * @type {FreshRival}
 */
export const selfTimed = (file, flags = [], args = []) => ({
  ask: async () => JSON.parse((await runAfresh(file, flags, args)).line),
  stop() {},
});
