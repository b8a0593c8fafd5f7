// What turns preemption off, and the turns that Ms take with it on and off.

import { describe, expect, test } from "vitest";
import { outputOf, program } from "../support/helpers.mjs";

const options = { limit: 60_000, env: { GOMAXPROCS: "2" } };
const INSPECT = { ...options, flags: ["--inspect=127.0.0.1:0"] };

describe.each([
  ["configure({ preempt: false })", "configure({ preempt: false });", {}],
  ["GORT_PREEMPT=0", "", { GORT_PREEMPT: "0" }],
])("with %s", (_, first, env) => {
  const off = { ...options, env: { ...options.env, ...env } };

  test("a goroutine keeps its P, whether it computes or blocks, and no inspector listens", async () => {
    const source = `import { Session } from "node:inspector"; ${first}
      const { post } = Session.prototype, words = new Int32Array(new SharedArrayBuffer(8));
      Session.prototype.post = function (method, ...rest) { assert.doesNotMatch(method, /^NodeWorker/); return post.call(this, method, ...rest); };
      const all = [go(() => { for (Atomics.add(words, 1, 1); Atomics.load(words, 0) === 0; ); }), go(() => { Atomics.add(words, 1, 1); Atomics.wait(words, 0, 0); })];
      while (words[1] < 2) await sleep(1);
      all.push(go(() => {}), go(() => {}));
      await sleep(150);
      const { goroutines, threads, preemptions, handOffs } = stats();
      Atomics.store(words, 0, 1); Atomics.notify(words, 0);
      await Promise.all(all);
      console.log(goroutines.runnable, goroutines.started, threads, preemptions, handOffs, stats().procs.reduce((sum, { ran }) => sum + ran, 0));`;
    expect(await outputOf(source, off)).toBe("2 2 2 0 0 4");
  });
});

test("with preemption off, a P steals all that a held one has queued, and polling still ends", async () => {
  const source = `configure({ preempt: false });
    const words = new Int32Array(new SharedArrayBuffer(4));
    await go(() => { for (let n = 0; n < 50; n++) go(() => Atomics.add(words, 0, 1)); while (Atomics.load(words, 0) < 50); });
    assert.ok(stats().procs.reduce((sum, { stolen }) => sum + stolen, 0) >= 50);
    const arrived = new AtomicInt();
    await Promise.all([1, 2, 3, 4].map(() => go(() => { for (arrived.add(1); arrived.load() < 4; ); })));
    console.log(stats().preemptions);`;
  expect(await outputOf(source, options)).toBe("0");
});

test("with a debugger's port open, nothing is preempted", async () => {
  const source = `
    const burn = () => { for (const end = performance.now() + 200; performance.now() < end; ); };
    await Promise.all([go(burn), go(burn), go(() => {})]);
    console.log(stats().preemptions, stats().spareThreads);`;
  expect((await program(source, INSPECT)).stdout).toBe("0 0\n");
});

/** Ends only if a third goroutine starts while two hold the Ps. */
const NEEDS_A_SPARE = `const stop = new Int32Array(new SharedArrayBuffer(8));
  const spin = (stop) => { for (Atomics.add(stop, 1, 1); Atomics.load(stop, 0) === 0; ); };
  const spinning = [go(spin, stop), go(spin, stop)];
  while (stop[1] < 2) await sleep(1);
  const end = () => Promise.all([...spinning, go((stop) => Atomics.store(stop, 0, 1), stop)]);`;

test("preemption comes back once the debugger's port has closed", async () => {
  const source = `import inspector from "node:inspector";
    const burn = () => { for (const end = performance.now() + 50; performance.now() < end; ); };
    await Promise.all(Array.from({ length: 6 }, () => go(burn)));
    inspector.close();
    ${NEEDS_A_SPARE} await end();
    console.log("ended");`;
  expect((await program(source, INSPECT)).stdout).toBe("ended\n");
});

test("an inspector that gives workers other titles is named, with the remedy", async () => {
  const source = `import { Session } from "node:inspector";
    const { emit } = Session.prototype;
    Session.prototype.emit = function (name, event) {
      if (name === "NodeWorker.attachedToWorker") event.params.workerInfo.title = "other";
      return emit.call(this, name, event);
    };
    const warned = new Promise((resolve) => process.on("warning", resolve));
    ${NEEDS_A_SPARE}
    spinning.push(go(() => spin(stop)));
    await warned;
    await end();`;
  const { code, stderr } = await program(source, options);
  expect(code).toBe(0);
  expect(stderr).toMatch(/GORT_NO_PREEMPTION.*lists no worker as.*preempt: false/);
});

test.each([true, false])(
  "after gomaxprocs shrinks, the Ms take turns, though the main thread is busy (preempt: %s)",
  async (preempt) => {
    const source = `import { threadId } from "node:worker_threads";
    configure({ preempt: ${preempt} });
    gomaxprocs(4);
    const [gate, counts] = [chan(), new Int32Array(new SharedArrayBuffer(16))];
    async function worker() {
      for (Atomics.add(counts, 2, 1); Atomics.load(counts, 2) < 4; ) Atomics.wait(counts, 2, Atomics.load(counts, 2), 1);
      await gate.recv();
      while (Atomics.load(counts, 3) === 0) {
        if (Atomics.add(counts, 0, 1) > 0) Atomics.add(counts, 1, 1);
        for (const end = performance.now() + 0.5; performance.now() < end; );
        Atomics.sub(counts, 0, 1);
        await gosched();
      }
      return threadId;
    }
    const workers = [0, 1, 2, 3].map(() => go(worker));
    while (!/4 x worker.*, waiting \\[.*4 x receive/s.test(await dump())) await sleep(1);
    assert.equal(gomaxprocs(1), 4);
    const others = await Promise.all(Array.from({ length: 20 }, () => go(() => threadId)));
    // An M that the system keeps waiting does lose its P, and that is counted.
    const lost = () => stats().handOffs + stats().preemptions, before = lost();
    gate.close();
    await sleep(50);
    Atomics.wait(counts, 3, 0, 250);
    Atomics.store(counts, 3, 1);
    console.log(new Set(others).size, new Set(await Promise.all(workers)).size, counts[1], lost() - before);`;
    const [others, threads, overlaps, lost] = (await outputOf(source, options))
      .split(" ")
      .map(Number);
    expect(threads).toBe(4);
    if (!preempt) expect([others, overlaps, lost]).toEqual([1, 0, 0]);
    else expect(overlaps === 0 || lost > 0, `${overlaps} overlaps`).toBe(true);
  },
);
