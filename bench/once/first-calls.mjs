// A pool's first calls, before V8 has compiled it: node first-calls.mjs gort|piscina closures|trickle count

import { setTimeout as sleep } from "node:timers/promises";
import { go } from "gort";
import { burn, double, range, roundsPerMillisecond, sum } from "../tasks.mjs";

const [name, work, count] = [process.argv[2], process.argv[3], Number(process.argv[4])];
const PERIOD_MS = 5;

async function piscina() {
  const { Piscina } = await import("piscina");
  const filename = new URL("../tasks.mjs", import.meta.url).href;
  const deep = work === "closures" ? { concurrentTasksPerWorker: 256 } : {};
  const pool = new Piscina({
    filename,
    minThreads: 2,
    maxThreads: 2,
    recordTiming: false,
    ...deep,
  });
  return {
    twice: (/** @type {number} */ x) => pool.run(x, { name: "double" }),
    compute: (/** @type {number} */ rounds) => pool.run(rounds, { name: "burn" }),
  };
}

const { twice, compute } =
  name === "piscina"
    ? await piscina()
    : {
        twice: (/** @type {number} */ x) => go(() => double(x)),
        compute: (/** @type {number} */ rounds) => go(burn, rounds),
      };

async function closures() {
  const began = performance.now();
  return {
    result: sum(await Promise.all(range(count).map((x) => twice(x)))),
    ms: performance.now() - began,
  };
}

/** Gives the CPU time of the whole process, and how many results were right. */
async function trickle() {
  const rounds = Math.round(roundsPerMillisecond() * 0.05);
  const [expected, before, all] = [
    burn(rounds),
    process.cpuUsage(),
    /** @type {Promise<number>[]} */ ([]),
  ];
  while (all.push(compute(rounds)) < count) await sleep(PERIOD_MS);
  const result = (await Promise.all(all)).filter((each) => each === expected).length;
  const { user, system } = process.cpuUsage(before);
  return { result, ms: (user + system) / 1000 };
}

// The threads have started and loaded the module, which other rows measure.
await Promise.all(range(4).map((x) => (work === "closures" ? twice(x) : compute(x))));
await sleep(200);
console.log(JSON.stringify(await (work === "closures" ? closures() : trickle())));
process.exit();
