// The other pools: `node pools.mjs <name> <options as JSON>`, each with two threads.

import { fileURLToPath } from "node:url";
import { poolWorks } from "./pool-works.mjs";
import { serve } from "./serve.mjs";

const THREADS = 2;
const TASKS = new URL("../tasks.mjs", import.meta.url).href;
const NAMES = ["double", "burn", "lastByte"];
const options = JSON.parse(process.argv[3]);

function eachTask(make) {
  return Object.fromEntries(NAMES.map((name) => [name, make(name)]));
}

function likePiscina(Pool) {
  const pool = new Pool({ filename: TASKS, minThreads: THREADS, maxThreads: THREADS, ...options });
  return eachTask((name) => {
    const which = { name };
    return (input) => pool.run(input, which);
  });
}

const pools = {
  piscina: async () => likePiscina((await import("piscina")).Piscina),
  tinypool: async () => likePiscina((await import("tinypool")).Tinypool),
  async poolifier() {
    const { FixedThreadPool } = await import("poolifier");
    const file = fileURLToPath(new URL("poolifier-worker.mjs", import.meta.url));
    const pool = new FixedThreadPool(THREADS, file, { enableEvents: false, ...options });
    return eachTask((name) => (input) => pool.execute(input, name));
  },
  async multithreading() {
    const { initRuntime, move, spawn } = await import("multithreading");
    initRuntime({ maxWorkers: THREADS });
    // It sends a function's text, so the tasks that need no import are passed as they are.
    const tasks = await import(TASKS);
    return eachTask(
      (name) => async (input) => (await spawn(move(input), tasks[name]).join()).value,
    );
  },
};

await serve(poolWorks(await pools[process.argv[2]]()));
