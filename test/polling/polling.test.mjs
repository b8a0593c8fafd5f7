import { expect, test } from "vitest";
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

test.each([
  ["preemption is off", { GORT_PREEMPT: "0" }, ""],
  ["the main thread is busy", {}, "for (const end = Date.now() + 300; Date.now() < end; );"],
])("pollers end when %s", async (_, env, busy) => {
  const source = `const arrived = new AtomicInt();
    const all = Array.from({ length: 6 }, () => go(() => { for (arrived.add(1); arrived.load() < 6; ); }));
    ${busy} await Promise.all(all);`;
  expect(await outputOf(source, { env, limit })).toBe("");
});

const LOOPS = {
  "select with a default": "for (;;) { const got = trySelect({ quit }); if (got) break; }",
  "a switch": "out: while (true) switch (trySelect({ quit })?.case) { case 'quit': break out; }",
  "a flag that the loop sets": "let on = true; while (on) if (quit.tryRecv()) on = false;",
  "do while": "let got; do got = quit.tryRecv(); while (!got);",
  "a comparison with undefined": "while (ctx.err() === undefined) Math.random();",
  "a context": "while (!ctx.err()) continue;",
  "a context's signal": "while (!ctx.signal.aborted);",
  "a lock": "while (!mu.tryLock());",
  "a length": "while (quit.len === 0);",
  "a shared field": "while (!state.stop) state.spins++;",
  "a shared element": "while (state.flags[0] === 0) {}",
  "a SharedMap": "while (!map.has('stop'));",
  "a predicate": "while (!isStopped(ctx));",
  "a helper's helper": "outer(quit);",
  "an imported helper": "imported(quit);",
  "an inner function": "const inner = () => { while (!quit.tryRecv()); }; inner();",
  "a time limit":
    "for (const end = Date.now() + 5e4; !quit.tryRecv(); ) if (Date.now() > end) throw new Error();",
  "a method": "new Spinner(quit).wait();",
};

test.each(["", "async"])(
  "a goroutine that is %s a function and polls starts apart from the one that it waits for",
  async (kind) => {
    const cases = Object.entries(LOOPS).map(
      ([name, loop]) =>
        `await stopped(${kind} ({ quit, ctx, mu, state, map, begun }) => { ${kind && "await null;"} begun.close(); ${loop} });
        console.log("${name}");`,
    );
    const source = `import { imported } from "./spin.mjs";
    /** Parks a goroutine on each thread. They can stop the loop only if none of them shares its thread. */
    async function stopped(poll) {
      const [quit, [ctx, cancel], mu, map] = [chan(1), withCancel(background()), new Mutex(), new SharedMap()];
      const [state, begun, parked, woken] = [shared({ stop: false, spins: 0, flags: [0] }), chan(), new WaitGroup(), new WaitGroup()];
      mu.tryLock();
      parked.add(${procs});
      for (let n = 0; n < ${procs}; n++) woken.go((parked, begun) => { parked.done(); return begun.recv(); }, parked, begun);
      await parked.wait();
      const polling = go(poll, { quit, ctx, mu, state, map, begun });
      await woken.wait();
      quit.trySend(); cancel(); mu.unlock(); state.stop = true; state.flags[0] = 1; map.set("stop", 1);
      await polling;
    }
    const isStopped = (ctx) => ctx.err() !== undefined;
    function spin(quit) { while (!quit.tryRecv()); }
    function outer(quit) { spin(quit); }
    class Spinner { #quit; constructor(quit) { this.#quit = quit; } wait() { while (!this.#quit.tryRecv()); } }
    ${cases.join("\n")}`;
    const files = { "spin.mjs": "export function imported(quit) { while (!quit.tryRecv()); }" };
    const { stdout, stderr } = await program(source, { files, limit });
    expect([stdout.trim().split("\n").length, stderr], stdout).toEqual([cases.length, ""]);
  },
);

test.each([
  "while (jobs.tryRecv()?.ok) n++;",
  "for (let job; (job = jobs.tryRecv()) !== undefined; ) n++;",
  "for (let old = count.load(); !count.compareAndSwap(old, old + 1); ) old = count.load();",
  "while (!count.compareAndSwap(count.load(), 1));",
  "for (let at = 0; at < 9 && !ctx.err(); at++) n++;",
  "for (let at = 0; at < count.load(); at++) n++;",
  "while (!ctx.err()) if (++n > 9) break;",
  "for (let node = { next: {} }; node.next; ) node = node.next;",
  "for (const list = [1]; list.length > 0; ) list.pop();",
  "for (const list = [1]; list[n] === 1; ) n++;",
])("a loop that ends by itself takes no thread: %s", async (loop) => {
  const source = `const all = new WaitGroup(), count = new AtomicInt(), ctx = background(), jobs = chan(1);
    all.add(12);
    await Promise.all(Array.from({ length: 12 }, () => go(async () => { all.done(); await all.wait(); let n = 0; ${loop} })));
    assert.ok(stats().threads < 12);`;
  expect(await outputOf(source, { limit })).toBe("");
});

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

test.each([
  ["a channel", "await begun.recv();"],
  ["a timer", "await sleep(1);"],
])(
  "a thread that is held for seconds is told of, while its other goroutine has %s ready",
  async (_, wait) => {
    const source = `process.on("warning", ({ message }) => { console.log(message); process.exit(); });
    configure({ preempt: false });
    gomaxprocs(1);
    const [begun, parked] = [chan(), chan()];
    go(async function other() { parked.close(); for (;;) { ${wait} } });
    await parked.recv();
    await go(function holder() { begun.close(); for (;;); });`;
    const { stdout, stderr } = await program(source, { limit });
    expect(stdout, stderr).toMatch(
      /^GORT_THREAD_HELD: Goroutine holder .*main\.mjs:7.*await gosched/,
    );
  },
);
