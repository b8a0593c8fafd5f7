// Runs a scenario under every interleaving that has at most a given number of forced switches: places
// where another thread runs than the one whose turn it is. The code is the real
// runtime, with only its atomics and its clock replaced.

import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { fileURLToPath } from "node:url";
import { compileFunction } from "node:vm";
import { isMainThread, parentPort, Worker, workerData } from "node:worker_threads";
import { ABANDONED, CONTROL_WORDS, Control, conductor, Verdict } from "./conductor.mjs";

const here = (path) => fileURLToPath(new URL(path, import.meta.url));
const THREADS = 4;

/** `fault` is [file, text, replacement]: a change that is planted in the runtime. */
async function bundle(fault) {
  const { build } = await import("esbuild");
  const seam = (builder) => {
    builder.onResolve({ filter: /\/(atomics|clock)(\.js)?$/ }, ({ path }) => ({
      path: here(path.includes("atomics") ? "atomics.mjs" : "clock.mjs"),
    }));
    if (fault === undefined) return;
    builder.onLoad({ filter: new RegExp(`${fault[0]}\\.js$`) }, ({ path }) => {
      const source = readFileSync(path, "utf8");
      const contents = source.replace(fault[1], fault[2]);
      if (contents === source) throw new Error(`there is no ${fault[1]} in ${path}`);
      return { contents };
    });
  };
  const { outputFiles } = await build({
    entryPoints: [here("scenarios.mjs")],
    bundle: true,
    packages: "external",
    platform: "node",
    format: "cjs",
    write: false,
    plugins: [{ name: "seam", setup: seam }],
  });
  return outputFiles[0].text;
}

/** Gives a function that evaluates the runtime afresh, with no state from the execution before. */
function loader(code) {
  const require = createRequire(import.meta.url);
  const cache = new Map();
  // Whatever could differ between two runs of one schedule is fixed.
  const fixed = {
    require: (name) => cache.get(name) ?? cache.set(name, require(name)).get(name),
    Math: Object.create(Math, { random: { value: () => 0 } }),
    FinalizationRegistry: class {
      register() {}
    },
  };
  const evaluate = compileFunction(code, ["module", "process", ...Object.keys(fixed)]);
  return () => {
    const module = {};
    const ownProcess = Object.create(process, { exitCode: { value: undefined } });
    evaluate(module, ownProcess, ...Object.values(fixed));
    return module.exports;
  };
}

function serve() {
  const fresh = loader(workerData.code);
  const { control, memory, index } = workerData;
  let failure;
  // Once an execution is over, its threads unwind, also through promises that nobody holds.
  const fail = (error) => {
    if (error !== ABANDONED && control[Control.Verdict] === 0) failure ??= error;
  };
  process.on("unhandledRejection", fail);
  parentPort.on("message", async ({ name, records }) => {
    let value;
    failure = conductor.control = undefined;
    try {
      const runtime = fresh();
      const scenario = runtime.scenarios.get(name);
      runtime.useMemory(memory);
      conductor.join(control, index, scenario.threads);
      value = await scenario.runThread(index, records);
    } catch (error) {
      fail(error);
      conductor.end(Verdict.Failed);
    }
    parentPort.postMessage({ value, failure: failure && String(failure.stack ?? failure) });
  });
}

/** Moves to the next schedule, depth first. Returns false when there is none. */
function advance(control, most) {
  const choiceAt = (index) => Control.Choices + 2 * index;
  const deviated = [0];
  for (let index = 0; index < control[Control.Made]; index++) {
    const at = choiceAt(index);
    deviated.push(deviated[index] + (control[at] > 0 ? 1 : 0));
  }
  for (let index = control[Control.Made] - 1; index >= 0; index--) {
    const at = choiceAt(index);
    if (control[at] + 1 >= control[at + 1] || deviated[index] >= most) continue;
    control[at]++;
    control[Control.Dictated] = index + 1;
    return true;
  }
  return false;
}

export async function createChecker(fault) {
  const code = await bundle(fault);
  const fresh = loader(code);
  const control = new Int32Array(new SharedArrayBuffer(CONTROL_WORDS * 4));
  const memory = new SharedArrayBuffer(fresh().MEMORY_BYTES);
  const workers = Array.from(
    { length: THREADS },
    (_, index) =>
      new Worker(here("explore.mjs"), {
        workerData: { code, control, memory, index, isChecker: true },
      }),
  );

  async function execute(name, first) {
    const runtime = fresh();
    new Int32Array(memory).fill(0);
    const scenario = runtime.scenarios.get(name);
    runtime.makeHeap(memory);
    const records = scenario.setUp();
    const dictated = control[Control.Dictated];
    control.fill(0, 0, Control.Choices);
    control[Control.Dictated] = dictated;
    control[Control.Baton] = first;
    const answers = await Promise.all(
      workers.slice(0, scenario.threads).map((worker) => {
        worker.postMessage({ name, records });
        return new Promise((resolve) => worker.once("message", resolve));
      }),
    );
    const thrown = answers.find((answer) => answer.failure)?.failure;
    if (thrown) return thrown;
    if (control[Control.Verdict] === Verdict.Stuck) return "every thread is asleep";
    if (control[Control.Verdict] === Verdict.Endless) return "it does not end";
    try {
      scenario.check(
        answers.map((answer) => answer.value),
        records,
      );
      return undefined;
    } catch (error) {
      return `wrong result ${JSON.stringify(answers.map((answer) => answer.value))}: ${error.message}`;
    }
  }

  return {
    names: [...fresh().scenarios.keys()],
    /** Gives the number of executions, and the first failure if there is one. */
    async explore(name, most) {
      let executions = 0;
      for (const first of fresh().scenarios.get(name).firsts) {
        control[Control.Dictated] = 0;
        do {
          executions++;
          const failure = await execute(name, first);
          if (failure !== undefined) return { executions, failure };
        } while (advance(control, most));
      }
      return { executions };
    },
    close: () => Promise.all(workers.map((worker) => worker.terminate())),
  };
}

if (!isMainThread && workerData?.isChecker) serve();
