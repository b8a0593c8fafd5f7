// The other pools: `node pools.mjs <name> <options as JSON>`, each with two threads.

import { fileURLToPath } from "node:url";
import { burstsFromLargeHost } from "./large-host.mjs";
import { poolWorks } from "./pool-works.mjs";
import { serve } from "./serve.mjs";

/** @import { Pool } from "./pool-works.mjs" */
/** @typedef {{ run(input: unknown, which: { name: string }): Promise<number> }} PiscinaLike */

const THREADS = 2;
const TASKS = new URL("../tasks.mjs", import.meta.url).href;
/** @type {object} */
const options = JSON.parse(process.argv[3]);

/**
 * @param {(name: keyof Pool) => (input: unknown) => Promise<number>} make
 * @returns {Pool}
 */
function eachTask(make) {
  return {
    double: make("double"),
    burn: make("burn"),
    lastByte: make("lastByte"),
    weighText: make("weighText"),
  };
}

/** @param {new (options: object) => PiscinaLike} Pool */
function likePiscina(Pool) {
  const pool = new Pool({ filename: TASKS, minThreads: THREADS, maxThreads: THREADS, ...options });
  return eachTask((name) => {
    const which = { name };
    return (input) => pool.run(input, which);
  });
}

/** @type {Record<string, () => Promise<Pool>>} */
const pools = {
  piscina: async () => likePiscina((await import("piscina")).Piscina),
  tinypool: async () => likePiscina((await import("tinypool")).Tinypool),
  async poolifier() {
    const { FixedThreadPool } = await import("poolifier");
    const file = fileURLToPath(new URL("poolifier-worker.mjs", import.meta.url));
    /** @type {import("poolifier").FixedThreadPool<unknown, number>} */
    const pool = new FixedThreadPool(THREADS, file, { enableEvents: false, ...options });
    return eachTask((name) => (input) => pool.execute(input, name));
  },
  async multithreading() {
    const { initRuntime, move, spawn } = await import("multithreading");
    initRuntime({ maxWorkers: THREADS });
    // It sends a function's text, so the tasks that need no import are passed as they are.
    /** @type {Record<keyof Pool, (input: unknown) => number>} */
    const tasks = await import(TASKS);
    return eachTask(
      (name) => async (input) =>
        /** @type {{ value: number }} */ (await spawn(move(input), tasks[name]).join()).value,
    );
  },
};

const pool = await pools[process.argv[2]]();
await serve({ ...poolWorks(pool), bursts: burstsFromLargeHost(pool.weighText) });
