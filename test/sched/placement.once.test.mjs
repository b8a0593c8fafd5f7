// Where goroutines start, also when the system stalls a thread or stops the process.

import { expect, test } from "vitest";
import { outputOf } from "../support/helpers.mjs";

const options = { limit: 60_000, env: { GOMAXPROCS: "2" } };

test.each([
  ["", 0.1],
  [", though a light one was stalled then", 450],
])("heavy stages that have run once are kept apart, in every order%s", async (_, stall) => {
  const stage = (name, cost) => `async function ${name}(input, output, started) {
      started.done();
      for await (const item of input) { burn(${cost}); await output.send(item); }
      output.close();
      return threadId;
    }`;
  const costs = [`item === 100 ? ${stall} : 0.1`, 0.8, 0.1, 0.8];
  const source = `import { threadId } from "node:worker_threads";
    function burn(ms) { for (const end = performance.now() + ms; performance.now() < end; ); }
    ${["a", "b", "c", "d"].map((name, index) => stage(name, costs[index])).join("\n")}
    async function run(order, items) {
      const links = [chan(items), chan(4), chan(4), chan(4), chan(items)], started = new WaitGroup(), threads = [];
      for (const at of order) {
        started.add(1);
        threads[at] = go([a, b, c, d][at], links[at], links[at + 1], started);
        await started.wait();
      }
      await links[0].sendMany(Array.from({ length: items }, (_, item) => item));
      links[0].close();
      return Promise.all(threads);
    }
    const orders = (left) => (left.length === 0 ? [[]] : left.flatMap((one) => orders(left.filter((other) => other !== one)).map((rest) => [one, ...rest])));
    await run([0, 1, 2, 3], 600);
    for (const order of orders([0, 1, 2, 3])) {
      const threads = await run(order, 1);
      assert.notEqual(threads[1], threads[3], String(order));
    }`;
  expect(await outputOf(source, options)).toBe("");
});

test("a stop of the whole process makes no goroutine overdue", async () => {
  const source = `import { writeSync } from "node:fs";
    import { holdUntil, raise, whereAmI } from "../../test/support/threads.mjs";
    configure({ preempt: false });
    const [flags, all] = [new Int32Array(new SharedArrayBuffer(16)), new WaitGroup()];
    const worker = async (flags) => { raise(flags, 0); all.done(); await all.wait(); return whereAmI(); };
    /** Holds the other M while the second worker is placed there, and for a moment after the stop. */
    function stopper(flags) {
      raise(flags, 1);
      holdUntil(flags, 2);
      Atomics.wait(flags, 3, 0, 5);
      writeSync(1, "stopping ");
      process.kill(process.pid, "SIGSTOP");
      Atomics.wait(flags, 3, 0, 3);
    }
    all.add(2);
    const first = go(worker, flags);
    while (Atomics.load(flags, 0) === 0) await sleep(1);
    go(stopper, flags);
    while (Atomics.load(flags, 1) === 0) await sleep(1);
    const second = go(worker, flags);
    raise(flags, 2);
    console.log((await first) !== (await second));`;
  const started = (child) =>
    child.stdout.once("data", () => {
      const timer = setInterval(() => child.kill("SIGCONT"), 300);
      child.on("exit", () => clearInterval(timer));
    });
  expect(await outputOf(source, { ...options, started })).toBe("stopping true");
});
