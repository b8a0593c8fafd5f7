import { describe, expect, test } from "vitest";
import { outputOf, procs, program } from "../support/helpers.mjs";

const limit = 60_000;

test("a loop on tryRecv ends, in every round", async () => {
  const source = `
    for (let round = 0; round < 10; round++) {
      const quit = chan(1);
      await Promise.all([go(async () => { await sleep(100); await quit.send(); }), go(() => { while (!quit.tryRecv()); })]);
    }`;
  expect(await outputOf(source, { limit })).toBe("");
});

test("goroutines take turns on one AtomicInt", async () => {
  const source = `const turn = new AtomicInt();
    function play(me) { for (let round = 0; round < 3; round++) { while (turn.load() % 6 !== me); turn.add(1); } }
    await Promise.all(Array.from({ length: 6 }, (_, me) => go(play, 5 - me)));
    console.log(turn.load());`;
  expect(await outputOf(source, { limit })).toBe("18");
});

/** Each waits for `stop`, which only a timer of its own thread calls. */
const LOOPS = {
  "select with a default": "for (;;) { const got = trySelect({ quit }); if (got) break; }",
  "a switch": "out: while (true) switch (trySelect({ quit })?.case) { case 'quit': break out; }",
  "a flag that the loop sets": "let on = true; while (on) if (quit.tryRecv()) on = false;",
  "do while": "let got; do got = quit.tryRecv(); while (!got);",
  "a context": "while (!ctx.err()) continue;",
  "a context's signal": "while (!ctx.signal.aborted);",
  "a counted loop": "for (let n = 0; n < Infinity; n++) if (ctx.err()) break;",
  "a lock": "while (!mu.tryLock());",
  "a length": "while (quit.len === 0);",
  "a shared field": "while (!state.stop) state.spins++;",
  "a shared element": "while (state.flags[0] === 0) {}",
  "a SharedMap": "while (!map.has('stop'));",
  "an await of nothing": "while (!quit.tryRecv()) await null;",
  "a predicate": "while (!isStopped(ctx));",
  "a helper's helper": "assert.equal(1 + outer(quit), 43);",
  "an arrow": "assert.equal(short(quit).answer, 42);",
  "an inner function": "const inner = () => { while (!quit.tryRecv()); }; inner();",
  "a count of keys": "while (quit.len < Object.keys({ one: 1 }).length);",
  "a helper that stamps its answer": "while (!stamped(quit));",
  "a time limit":
    "for (const end = Date.now() + 5e4; !quit.tryRecv(); ) if (Date.now() > end) throw new Error();",
  "a comment": "commented(quit);",
  "a method": "assert.equal(new Spinner(quit).wait(), quit);",
  "a helper that throws":
    "try { fail(quit); assert.fail(); } catch (error) { assert.equal(error.message, 'own'); }",
  "a helper that gives a promise": "assert.ok(promising(quit) instanceof Promise);",
  "a goroutine's goroutine":
    "stop(); await go(() => { const own = chan(); setTimeout(() => own.close(), 5); spin(own); });",
};

test.each(["", "async"])(
  "every way to poll is a wait, in a goroutine that is %s a function",
  async (kind) => {
    const cases = Object.entries(LOOPS)
      .filter(([, loop]) => kind === "async" || !loop.includes("await"))
      .map(
        ([name, loop]) =>
          `await go(${kind} () => { const { quit, ctx, mu, state, map, stop } = stoppable(); ${loop} }); console.log("${name}");`,
      );
    const source = `
    function stoppable() {
      const [quit, [ctx, cancel], mu, map] = [chan(1), withCancel(background()), new Mutex(), new SharedMap()];
      const state = shared({ stop: false, spins: 0, flags: [0] });
      const stop = () => { clearTimeout(timer); quit.trySend(); cancel(); mu.unlock(); state.stop = true; state.flags[0] = 1; map.set("stop", 1); };
      const timer = setTimeout(stop, 5);
      mu.tryLock();
      return { quit, ctx, mu, state, map, stop };
    }
    const isStopped = (ctx) => ctx.err() !== undefined;
    function spin(quit, answer = 0) { while (!quit.tryRecv()); return answer; }
    function outer(quit) { const half = 21
      spin(quit)
      return half * 2 }
    const short = (quit) => ({ answer: spin(quit, 42) });
    function stamped(quit) { const got = quit.tryRecv(); if (!got) return null; return { got, at: Date.now() }; }
    function commented(quit) { /* arguments, this, yield */ while (!quit.tryRecv()); }
    function fail(quit) { spin(quit); throw new Error("own"); }
    function promising(quit) { spin(quit); return Promise.resolve(); }
    class Spinner { #quit; constructor(quit) { this.#quit = quit; } #spin() { while (!this.#quit.tryRecv()); } wait() { this.#spin(); return this.#quit; } }
    ${cases.join("\n")}`;
    const { stdout, stderr } = await program(source, { limit });
    expect([stdout.trim().split("\n").length, stderr], stdout).toEqual([cases.length, ""]);
  },
);

test("any other loop runs to completion, and a helper's plain callers get its value", async () => {
  const source = `
    function first(quit) { for (;;) { const got = quit.tryRecv(); if (got) return got.value; } }
    console.log(String(await go(async () => {
      let isInterrupted = false;
      setImmediate(() => { isInterrupted = true; });
      const [hits, data, one] = [new AtomicInt(), shared({ size: 1e5 }), chan(1)];
      const until = performance.now() + 20, lookalike = { load: () => performance.now() > until };
      while (!lookalike.load()) hits.add(data.size && hits.load() * 0);
      for (let index = 0; index < data.size; index++) hits.add(1);
      one.trySend(7);
      return [isInterrupted, hits.load(), [one].map(first)];
    })));`;
  expect(await outputOf(source, { limit })).toBe("false,100000,7");
});

test("a loop that works while only its own timer can end it is interrupted, and says so", async () => {
  const source = `console.log(await go(() => {
      const [ctx, cancel] = withCancel(background()), list = [];
      setTimeout(cancel, 1);
      while (!ctx.err()) list.push(list.pop() ?? 0);
      return list.length;
    }));`;
  const { stdout, stderr } = await program(source, { limit });
  expect(stdout).toBe("1\n");
  expect(stderr).toMatch(/GORT_THREAD_HELD.*works in a loop.*main\.mjs:4.*gosched/);
});

test("timers and immediates that run inside a loop get their arguments", async () => {
  const source = `console.log(String(await go(() => {
      const got = chan(2), send = (value) => got.trySend(value);
      const waiter = { next() { for (;;) { const one = got.tryRecv(); if (one) return one.value; } } };
      setImmediate(send, "immediate");
      const first = waiter.next();
      setTimeout(send, 1, "timer");
      return [first, waiter.next()];
    })));`;
  expect(await outputOf(source, { limit })).toBe("immediate,timer");
});

test("loops that follow an await end, though nothing in them has the name of a poll", async () => {
  const source = `const [map, state] = [new SharedMap(), shared({ turn: 0 })];
    function waitKey(key) { while (!map.has(key)) { /* spin */ } }
    function waitTurn(id) { let spins = 0; while (state.turn % 2 !== id) spins++; }
    await Promise.all([0, 1, 2].map((id) => go(async () => { await sleep(20 * (3 - id)); if (id > 0) waitKey(id - 1); map.set(id, true); })));
    await Promise.all([0, 1].map((id) => go(async () => { await sleep(5); for (let n = 0; n < 5; n++) { waitTurn(id); state.turn++; } })));
    await go(() => { const quit = chan(); Promise.resolve().then(() => quit.close()); while (!quit.tryRecv()); });
    await go(async () => { await sleep(1); sleep(5).then(() => map.set("own", 1)); while (!map.has("own")); });
    await go(async () => { const [ctx] = [withSignal(background(), AbortSignal.timeout(5))].flat(); while (!ctx.err()); });`;
  expect(await outputOf(source, { limit })).toBe("");
});

test.each([
  [
    "that might be counting gets its own timer in the end",
    "setTimeout(() => quit.close(), 1); for (let n = 0; n < limit; n++) if (quit.tryRecv()) return;",
    /^ended\n$/,
  ],
  [
    "that uses a private field, for its own input, says that it may never end",
    "readFile('main.mjs').then(() => quit.close()); new (class { #quit = quit; wait() { while (!this.#quit.tryRecv()); } })().wait();",
    /^$/,
  ],
])("a loop %s", async (_, body, printed) => {
  const source = `import { readFile } from "node:fs/promises";
    process.on("warning", () => setTimeout(process.exit, 300));
    await go((quit, limit) => { ${body} }, chan(), Infinity);
    console.log("ended");`;
  const { stdout, stderr } = await program(source, { limit });
  expect(stderr).toMatch(/GORT_THREAD_HELD.*main\.mjs:3/);
  expect(stdout).toMatch(printed);
});

describe("a loop in an imported module", () => {
  const files = {
    "spin.mjs": `export function spin(quit, started) { started?.close(); while (!quit.tryRecv()); }`,
  };

  test("warns, and names both goroutines", async () => {
    const source = `import { spin } from "./spin.mjs"; import { threadId } from "node:worker_threads";
      process.on("warning", ({ message }) => { console.log(message); process.exit(); });
      const [quit, asleep, started, homes] = [chan(1), chan(), chan(), chan(1)];
      gomaxprocs(1);
      go(async function poller() { homes.trySend(threadId); await asleep.recv(); spin(quit, started); });
      // It is started until it is on the poller's thread.
      async function stopper(home) { if (threadId !== home) return sleep(10); await asleep.send(); await started.recv(); await quit.send(); process.exit(); }
      for (const home = await homes.recv(); ; ) await go(stopper, home);`;
    const { stdout, stderr } = await program(source, { files, limit });
    expect(stdout, stderr).toMatch(
      /^GORT_THREAD_HELD: The goroutine poller .*spin\.mjs:1.* from stopper/,
    );
  });

  test("lets a goroutine start that waited for the same slow module", async () => {
    const slow = `import { isMainThread } from "node:worker_threads"; import { stats, sleep } from "gort";
      while (!isMainThread && stats().goroutines.started < 2) await sleep(5);
      export function meet(arrived) { for (arrived.add(1); arrived.load() < 2; ); }`;
    const source = `import { meet } from "./slow.mjs";
      gomaxprocs(1);
      const arrived = new AtomicInt();
      await Promise.all([go(() => meet(arrived)), go(() => meet(arrived))]);`;
    expect(await outputOf(source, { files: { "slow.mjs": slow }, limit })).toBe("");
  });

  test("starts on a thread of its own once it has held one", async () => {
    const source = `import { spin } from "./spin.mjs";
      // The M is idle by the time that this is queued, so no goroutine ever waits for one.
      await go(() => {}, { get slow() { while (stats().procs[0].utilization % 1 === 0); } });
      const first = chan(1), started = chan(), learning = go(spin, first, started);
      await started.recv(); await sleep(30); first.close(); await learning;
      const [quit, begun, parked] = [chan(), chan(), new WaitGroup()];
      parked.add(${procs});
      const stoppers = Array.from({ length: ${procs} }, () => go(async () => { parked.done(); await begun.recv(); await sleep(5); }));
      await parked.wait();
      const spinning = go(spin, quit, begun);
      await Promise.all(stoppers);
      quit.close();
      await spinning;`;
    expect(await outputOf(source, { files, limit })).toBe("");
  });
});
