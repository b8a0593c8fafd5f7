import { readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { outputOf, procs, program } from "../support/helpers.mjs";

const limit = 60_000;

/** Every P is in a loop that only `release` ends. Each loop counts in a word of its own. */
const HELD = `
  const words = new Int32Array(new SharedArrayBuffer(64)), P = gomaxprocs();
  function hog(index) { while (Atomics.load(words, 0) === 0) Atomics.store(words, index + 1, (words[index + 1] + 1) | 1); return index; }
  const release = () => Atomics.store(words, 0, 1);
  const until = async (isDone) => { while (!isDone()) await sleep(1); };
  async function holdAll(fn = hog) {
    const all = Array.from({ length: P }, (_, index) => go(fn, index));
    await until(() => words.subarray(1, P + 1).every((count) => count !== 0));
    return all;
  }`;

test("a tiny task runs while every P is held, past a queue of long ones, and the trace shows it", async () => {
  const source = `${HELD}
    const stop = startTrace("trace.json"), all = await holdAll();
    for (let count = 0; count < 100; count++) all.push(go(hog, 0));
    for (let count = 0; count < 20; count++) assert.equal(await go((x) => x + 1, count), count + 1);
    const { threads, spareThreads } = stats();
    assert.ok(spareThreads >= 1 && threads <= 2 * P + 1);
    release();
    await Promise.all(all);
    await stop();
    assert.ok(stats().preemptions > 0);
    await until(() => stats().spareThreads === 0);
    console.log(await go(() => "retired"));`;
  const { cwd, stdout, stderr } = await program(source, { limit });
  expect([stdout, stderr]).toEqual(["retired\n", ""]);
  const { traceEvents } = JSON.parse(readFileSync(join(cwd, "trace.json"), "utf8"));
  expect(traceEvents.map(({ name }) => name)).toContain("preempted");
});

test("a goroutine is held by a timer's callback, or by the function that the newcomer has", async () => {
  const source = `${HELD}
    const met = new Int32Array(new SharedArrayBuffer(4));
    const late = await holdAll(async (index) => { Atomics.add(met, 0, 1); while (Atomics.load(met, 0) < P) Atomics.wait(met, 0, met[0], 1); await sleep(1); return hog(index); });
    await go(release);
    await Promise.all(late);
    words.fill(0);
    const either = (index) => (index < 0 ? release() : hog(index)), all = await holdAll(either);
    await Promise.all([go(either, -1), ...all]);`;
  expect(await outputOf(source, { limit })).toBe("");
});

test("a suspended goroutine stands still while another has its P, and then goes on", async () => {
  const source = `gomaxprocs(1); ${HELD}
    const all = await holdAll();
    const isStill = () => { const before = Atomics.load(words, 1); for (const end = performance.now() + 2; performance.now() < end; ); return before === Atomics.load(words, 1); };
    let still = 0;
    for (let count = 0; count < 20; count++) {
      still += await go(isStill);
      const seen = Atomics.load(words, 1);
      await until(() => Atomics.load(words, 1) !== seen);
    }
    release();
    await Promise.all(all);
    console.log(still);`;
  // The system may leave either thread waiting for so long that its turn ends.
  expect(Number(await outputOf(source, { limit }))).toBeGreaterThan(10);
});

test("a long task of another function starts, though a spare M has been lent for short ones", async () => {
  const source = `${HELD}
    function burn() { for (const end = performance.now() + 20; performance.now() < end; ); }
    await go(burn);
    const all = await holdAll();
    await go(() => {});
    for (let count = 0; count < 3; count++) await go(burn);
    release();
    await Promise.all(all);`;
  expect(await outputOf(source, { limit })).toBe("");
});

test("a suspension changes no result, whatever V8 is in the middle of", async () => {
  const source = `gomaxprocs(1);
    function work() {
      const list = Array.from({ length: 4e4 }, (_, n) => ({ n, text: "x" + ((n * 7919) % 10007) }));
      let order = "", total = 0;
      Promise.resolve().then(() => { order = "a microtask ran"; });
      for (let round = 0; round < 4; round++) {
        const copy = JSON.parse(JSON.stringify(list)).map(({ text }) => text).sort();
        total += copy.join().replace(/x(\\d)/g, "$1").length + /^(a+)+$|(b)/.exec("a".repeat(19) + "b").index + RegExp.$2.length;
        total += (7n ** 40000n).toString().length;
      }
      return order + total;
    }
    const expected = work(), results = [];
    while (stats().preemptions < 40) {
      let isDone = false;
      const result = go(work).finally(() => { isDone = true; });
      while (!isDone) await go(() => {});
      assert.equal(await result, expected);
    }`;
  expect(await outputOf(source, { limit })).toBe("");
});

test.each([
  ["go", "await Promise.all(items.map((ms) => go(burn, ms)))"],
  ["go, checking a context", "await Promise.all(items.map((ms) => go(cancellable, ms)))"],
  ["parallelMap", "await parallelMap(items, burn)"],
  [
    "parallelMap of an async function",
    "await parallelMap(items, async (ms) => { await null; burn(ms); })",
  ],
  ["parallelMap, checking a context", "await parallelMap(items, cancellable, { ctx })"],
  ["two stages", "for await (const _ of fanOut(fanOut(items, burn), async (ms) => burn(ms)));"],
])("a batch by %s starts no spare M and suspends none", async (_, batch) => {
  const source = `const [ctx] = withCancel(background());
    function burn(ms) { for (const end = performance.now() + ms; performance.now() < end; ); return ms; }
    function cancellable(ms) { for (const end = performance.now() + ms; performance.now() < end; ) if (ctx.err()) break; }
    const items = Array.from({ length: 3 * gomaxprocs() }, (_, at) => (at % 3 === 0 ? 150 : 5));
    ${batch};
    console.log(stats().spareThreads, stats().preemptions);`;
  expect(await outputOf(source, { limit })).toBe("0 0");
});

test("every script under vm's timeout times out, though its M is interrupted", async () => {
  const source = `import vm from "node:vm"; gomaxprocs(1); ${HELD}
    function scripts() {
      let timeouts = 0;
      for (let round = 0; round < 24; round++) {
        const run = [vm.runInThisContext, (code, options) => vm.runInNewContext(code, {}, options)][round % 2];
        try { run("for (;;);", { timeout: 15 }); } catch ({ code }) { timeouts += code === "ERR_SCRIPT_EXECUTION_TIMEOUT"; }
      }
      return timeouts;
    }
    const all = await holdAll();
    console.log(await go(scripts), stats().preemptions > 0);
    release();
    await Promise.all(all);`;
  expect(await outputOf(source, { limit })).toBe("24 true");
});

test.each([
  [
    "Atomics.wait",
    "Atomics.wait(words, 0, 0)",
    "Atomics.store(words, 0, 1); Atomics.notify(words, 0)",
  ],
  ["execSync", "execSync('while [ ! -e done ]; do sleep 0.05; done')", "writeFileSync('done', '')"],
  [
    "readFileSync",
    "readFileSync('fifo' + index)",
    "for (let n = 0; n < count; n++) writeFileSync('fifo' + n, '')",
  ],
])("a goroutine in %s gives up its P", async (_, block, free) => {
  const source = `import { execSync } from "node:child_process"; import { readFileSync, writeFileSync } from "node:fs";
    const words = new Int32Array(new SharedArrayBuffer(8)), count = 2 * gomaxprocs() + 1;
    execSync("mkfifo " + Array.from({ length: count }, (_, n) => "fifo" + n).join(" "));
    const all = Array.from({ length: count }, (_, index) => go((index) => { Atomics.add(words, 1, 1); ${block}; }, index));
    while (Atomics.load(words, 1) < count) await sleep(1);
    await go(() => { ${free}; });
    await Promise.all(all);
    assert.ok(stats().handOffs >= count - gomaxprocs());`;
  expect(await outputOf(source, { limit })).toBe("");
});

test("dump shows where a loop is", async () => {
  const source = `${HELD}
    const all = await holdAll();
    let text = "";
    while (!text.includes("running on")) text = await dump();
    release();
    console.log(text);`;
  expect(await outputOf(source, { limit })).toMatch(
    /running on M\d:\n( +at Atomics.*\n)? +at hog .*main\.mjs:3/,
  );
});

describe("while an M is suspended", () => {
  const suspended = (rest, first = "") => `${first} ${HELD}
    const all = await holdAll(), controller = new AbortController(), { signal } = controller;
    const extra = go(() => hog(P));
    await until(() => words[P + 1] !== 0 && stats().preemptions > 0);
    ${rest}; console.log("ended");`;

  test.each([
    ["exit works", "console.log('ended'); process.exit()"],
    [
      "shutdown works",
      "await shutdown(); await assert.rejects(all[0], { code: 'ERR_SHUTDOWN' }); await go(() => {})",
    ],
    [
      "gomaxprocs works",
      "gomaxprocs(P + 2); await go(() => {}); gomaxprocs(1); await go(release); await Promise.all([extra, ...all])",
    ],
    [
      "an abort works",
      "const late = [go.with({ signal })(hog, 0), go.with({ signal, dedicated: true })(hog, 0)].map((each) => assert.rejects(each)); controller.abort(); await Promise.all(late); release(); await Promise.all(all)",
    ],
    [
      "a busy main thread lets them all run",
      "const seen = words.slice(); for (let at = 1; at <= P + 1; at++) while (Atomics.load(words, at) === seen[at]); release()",
    ],
  ])("%s", async (_, rest) => {
    expect(await outputOf(suspended(rest), { limit })).toBe("ended");
  });

  test("a death frees its P", async () => {
    const source = `configure({ resourceLimits: { maxOldGenerationSizeMb: 32 } }); ${HELD}
      const all = await holdAll();
      await assert.rejects(go(() => { for (const kept = []; ; ) kept.push(Array(1e4).fill(0.5)); }), { code: "ERR_THREAD_DIED" });
      await go(release);
      await Promise.all(all);`;
    expect(await outputOf(source, { limit })).toBe("");
  });
});

test("two pairs share a thread by time, though one works 1,000 times as long for each pass", async () => {
  const source = `gomaxprocs(1);
    const done = new Int32Array(new SharedArrayBuffer(8));
    async function pass(input, output, pair, units) {
      for await (const token of input) {
        for (let unit = 0; unit < units; unit++) for (const end = performance.now() + 0.003; performance.now() < end; );
        if ((done[pair] += units) > 2e5 || done[1 - pair] > 2e5) break;
        await output.send(token);
      }
      output.close();
    }
    await Promise.all([1, 1000].flatMap((units, pair) => {
      const [there, back] = [chan(1), chan(1)];
      there.trySend(0);
      return [go(pass, there, back, pair, units), go(pass, back, there, pair, units)];
    }));
    console.log(Math.max(...done) / Math.min(...done));`;
  expect(Number(await outputOf(source, { limit }))).toBeLessThan(20);
});

test("workers that a goroutine spawns first thing get a thread each", async () => {
  const source = `import { threadId } from "node:worker_threads";
    const count = gomaxprocs(), all = new WaitGroup();
    all.add(count);
    const worker = async () => { all.done(); await all.wait(); return threadId; };
    console.log(new Set(await go(() => Promise.all(Array.from({ length: count }, () => go(worker))))).size);`;
  expect(await outputOf(source, { limit })).toBe(String(procs));
});

test("one short call passes long ones of its function, which began while nothing was waiting", async () => {
  const source = `${HELD}
    // It gives up before the monitor's last resort.
    const request = (index) => {
      if (index >= 0) raise(words, 1);
      for (const end = performance.now() + 1900; index >= 0 && words[0] === 0 && performance.now() < end; );
      return words[0];
    };
    for (let round = 0; round < 100; round++) await Promise.all(Array.from({ length: 4 * P }, () => go(request, -1)));
    const all = [];
    for (let count = 1; count <= P; count++) {
      all.push(go(request, 0));
      await until(() => Atomics.load(words, 1) === count);
    }
    await sleep(100);
    await go(request, -1);
    release();
    assert.ok((await Promise.all(all)).every(Boolean));`;
  const imports = `import { raise } from "../../test/support/threads.mjs";`;
  expect(await outputOf(imports + source, { limit: 20_000 })).toBe("");
});

test("after a straggler, a spare M stays while spawns go on, and no longer", async () => {
  const source = `${HELD}
    const request = (ms) => { for (const end = performance.now() + ms; performance.now() < end; ); };
    const serveWhile = async (isOpen) => { for (; isOpen(); await sleep(20)) await go(request, 0); };
    for (let count = 0; count < 50; count++) await go(request, 0);
    while (stats().spareThreads === 0) {
      let left = P;
      for (let count = 0; count < P; count++) go(request, 1000).then(() => left--);
      await sleep(50);
      await serveWhile(() => left > 0);
    }
    const end = performance.now() + 3000;
    await serveWhile(() => performance.now() < end);
    assert.ok(stats().spareThreads > 0);
    await until(() => stats().spareThreads === 0);`;
  expect(await outputOf(source, { limit: 30_000 })).toBe("");
});
