// Runs a scenario under every interleaving that has at most a given number of forced switches: places
// where another thread runs than the one whose turn it is, or where a racy read gives a stale value.
//
// Threads are switched at atomic operations and racy reads. That is enough, as the shadow fails any
// execution in which the order of two other accesses is left open.

import { createRequire } from "node:module";
import { compileFunction } from "node:vm";
import { isMainThread, parentPort, Worker, workerData } from "node:worker_threads";
import { bundle } from "./bundle.mjs";
import { ABANDONED, CONTROL_WORDS, Control, conductor, THREADS, Verdict } from "./conductor.mjs";
import { createShadow, shadow } from "./shadow.mjs";
import { watchViews } from "./views.mjs";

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

function withViews(arrays) {
  return { ...arrays, views: watchViews(arrays.words.buffer) };
}

function serve() {
  const fresh = loader(workerData.code);
  const { control, arrays, index } = workerData;
  shadow.attach(withViews(arrays));
  let failure;
  // Once an execution is over, its threads unwind, also through promises that nobody holds.
  const fail = (error) => {
    if (error !== ABANDONED && control[Control.Verdict] === 0) failure ??= error;
  };
  process.on("unhandledRejection", fail);
  parentPort.on("message", async ({ name, records }) => {
    let value;
    failure = conductor.control = undefined;
    shadow.beginThread();
    try {
      const runtime = fresh();
      const scenario = runtime.scenarios.get(name);
      conductor.join(control, index, scenario.threads);
      value = await scenario.runThread(index, records);
    } catch (error) {
      fail(error);
      conductor.end(Verdict.Failed);
    }
    failure = shadow.finding ?? (failure && String(failure.stack ?? failure));
    parentPort.postMessage({ value, failure, traced: shadow.traced });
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
  // The heap's size comes from the runtime, which is first evaluated without one.
  shadow.attach({ views: {} });
  const { MEMORY_BYTES, FIRST_BLOCK } = fresh();
  const arrays = createShadow(new SharedArrayBuffer(MEMORY_BYTES), FIRST_BLOCK);
  const attachment = withViews(arrays);
  const workers = Array.from(
    { length: THREADS },
    (_, index) =>
      new Worker(new URL(import.meta.url), {
        workerData: { code, control, arrays, index, isChecker: true },
      }),
  );

  async function execute(name, first, atPlainAccesses, traced = 0) {
    shadow.attach(attachment);
    shadow.clear();
    const runtime = fresh();
    const scenario = runtime.scenarios.get(name);
    runtime.makeHeap();
    const records = scenario.setUp();
    const dictated = control[Control.Dictated];
    control.fill(0, 0, Control.Choices);
    control[Control.Dictated] = dictated;
    control[Control.Baton] = first;
    control[Control.SwitchesAtPlain] = atPlainAccesses ? 1 : 0;
    control[Control.Traced] = traced;
    const answers = await Promise.all(
      workers.slice(0, scenario.threads).map((worker) => {
        worker.postMessage({ name, records });
        return new Promise((resolve) => worker.once("message", resolve));
      }),
    );
    const thrown = answers.find((answer) => answer.failure)?.failure;
    if (traced !== 0) return `${thrown}\n${answers.find((answer) => answer.traced)?.traced}`;
    // A stack for every access would be slow, so the same schedule is run again for the one.
    const earlier = control[Control.Earlier];
    if (earlier !== 0) return execute(name, first, atPlainAccesses, earlier);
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
    async explore(name, most, atPlainAccesses = false) {
      let executions = 0;
      for (const first of fresh().scenarios.get(name).firsts) {
        control[Control.Dictated] = 0;
        do {
          executions++;
          const failure = await execute(name, first, atPlainAccesses);
          if (failure !== undefined) return { executions, failure };
        } while (advance(control, most));
      }
      return { executions };
    },
    close: () => Promise.all(workers.map((worker) => worker.terminate())),
  };
}

if (!isMainThread && workerData?.isChecker) serve();
