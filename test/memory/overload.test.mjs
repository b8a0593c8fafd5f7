// More work than the heap holds.

import { expect, test } from "vitest";
import { outputOf } from "../support/helpers.mjs";

/** `waits` counts the pauses of the main thread inside `watched`. */
const prelude = `
  import { holdUntil, raise } from "../../test/support/threads.mjs";
  configure({ heapBytes: 32 * 2 ** 20, preempt: false });
  const flags = new Int32Array(new SharedArrayBuffer(8));
  const until = async (isDone) => { while (!isDone()) await sleep(1); };
  async function holdEveryM() {
    for (let n = 1; n <= gomaxprocs(); n++) {
      go(() => { raise(flags, 1); holdUntil(flags); });
      await until(() => Atomics.load(flags, 1) === n);
    }
  }
  let waits = 0;
  function watched(call) {
    const { wait } = Atomics;
    void (Atomics.wait = (...args) => { waits++; return wait(...args); });
    try { return call(); } finally { void (Atomics.wait = wait); }
  }
  const codeOf = (error) => error.code;`;
const run = (source) => outputOf(prelude + source, { limit: 60_000 });

test.each([
  ["go", 2],
  ["go", 60],
  ["go.with({ concurrency: 1 })", 2],
  ["go.with({ concurrency: 1 })", 60],
])("%s refuses at once, and loses no result of %i times its argument", async (start, times) => {
  const source = `
    await holdEveryM();
    const start = ${start}, grow = (data) => new Uint8Array(data.length * ${times}).fill(data[0]);
    let refused = 0;
    const calls = Array.from({ length: 400 }, (_, n) => watched(() => start(grow, new Uint8Array(1e5).fill(n)))
      .then((got) => got.length === 1e5 * ${times} && got.at(-1) === n % 256, (error) => (refused++, error.code)));
    await new Promise(setImmediate);
    const early = refused;
    // Not even small things have to wait for room.
    watched(() => withTimeout(background(), 1000)[1]());
    raise(flags);
    const outcomes = await Promise.all(calls);
    console.log(waits, early === refused, ...new Set(outcomes), outcomes.indexOf("ERR_HEAP_FULL") > 200);`;
  expect(await run(source)).toBe("0 true true ERR_HEAP_FULL true");
});

test("results wait for a main thread that is busy, as they were when they were returned", async () => {
  const source = `
    const scratch = perThread(() => new Uint8Array(1e6)), box = chan(1);
    await holdEveryM();
    const work = (n, out) => { raise(flags); return [scratch.fill(n).subarray(), out, "é€".repeat(400)]; };
    const calls = Array.from({ length: 100 }, (_, n) => go(work, n, box));
    raise(flags);
    holdUntil(flags, 0, 101);
    const results = await Promise.all(calls);
    console.log(results.every(([data, out, text], n) => data[0] === n && data.at(-1) === n && out === box && text === "é€".repeat(400)));
    await until(() => stats().heap.usedBytes < 1e6);`;
  expect(await run(source)).toBe("true");
});

test("small results of very many goroutines wait too", async () => {
  const source = `
    await holdEveryM();
    const work = (n) => (raise(flags), String(n).padEnd(4000));
    const calls = Array.from({ length: 20000 }, (_, n) => go(work, n));
    raise(flags);
    holdUntil(flags, 0, 20001);
    console.log((await Promise.all(calls)).every((text, n) => Number(text) === n));`;
  expect(await run(source)).toBe("true");
});

test("a go that finds the heap full of garbage succeeds without waiting, with its arguments as they were", async () => {
  const source = `
    await go(() => void chan(1).trySend(new Uint8Array(14e6)));
    chan(1).trySend(new Uint8Array(14e6));
    const [data, group, out] = [new Uint8Array(7e6).fill(1), new WaitGroup(), chan(1)];
    const call = watched(() => go((given) => given[5], data));
    watched(() => group.go((given) => out.trySend(given[5]), data));
    data.fill(2);
    await group.wait();
    console.log(waits, await call, out.tryRecv().value);`;
  expect(await run(source)).toBe("0 1 1");
});

test("a go that finds the heap full of values is refused without waiting, and leaves nothing", async () => {
  const source = `
    const [queue, one, group] = [chan(1), go.with({ concurrency: 1 }), new ErrGroup()];
    queue.trySend(new Uint8Array(28e6));
    const data = new Uint8Array(4e6);
    watched(() => group.go(() => {}, data));
    const calls = [go, one, go, one].map((start) => watched(() => start((given) => given.length, data, queue)).catch(codeOf));
    console.log(waits, ...new Set(await Promise.all([...calls, group.wait().catch(codeOf)])), one.running + one.queued, numGoroutine());
    queue.tryRecv();
    console.log(await one((given) => given.length, data));`;
  expect(await run(source)).toBe("0 ERR_HEAP_FULL 0 1\n4000000");
});

test("a go that is refused for room keeps the buffers that it was to move", async () => {
  const source = `
    const queue = chan(1), buffers = [1e3, 1e6].map((size) => new ArrayBuffer(size));
    await go(() => {});
    queue.trySend(new Uint8Array(28e6));
    for (const buffer of buffers)
      console.log(await go(() => {}, move(buffer), new Uint8Array(4e6)).catch(codeOf), buffer.byteLength, queue.len);`;
  expect(await run(source)).toBe("ERR_HEAP_FULL 1000 1\nERR_HEAP_FULL 1000000 1");
});

test("a thread that is stopped while it imports a module for a value gives the value's room back", async () => {
  const source = `
    import { Box } from "./box.mjs";
    const [inbox, controller] = [chan(1), new AbortController()];
    const reader = go.with({ dedicated: true, signal: controller.signal })(async (from, flags) => {
      globalThis.flags = flags;
      await from.recv();
    }, inbox, flags).catch(String);
    await inbox.send(new Box(new Uint8Array(8e6)));
    await until(() => Atomics.load(flags, 0) === 1);
    controller.abort("stopped");
    console.log(await reader, inbox.len);
    await until(() => stats().heap.usedBytes < 4e6);`;
  const box = `export class Box { constructor(data) { this.data = data; } }
    if (globalThis.flags) { Atomics.store(flags, 0, 1); await new Promise(() => setInterval(() => {}, 1000)); }`;
  const options = { limit: 30_000, files: { "box.mjs": box } };
  expect(await outputOf(prelude + source, options)).toBe("stopped 0");
});

test("a limit's call does not pass an earlier one that waits for room", async () => {
  const source = `
    const [queue, one, order] = [chan(1), go.with({ concurrency: 1 }), chan(2)];
    queue.trySend(new Uint8Array(28e6));
    const note = (out, n) => out.trySend(n);
    const calls = [one(note, order, 1, new Uint8Array(4e6)), one(note, order, 2)];
    queue.tryRecv();
    await Promise.all(calls);
    console.log(...await order.recvMany(2));`;
  expect(await run(source)).toBe("1 2");
});

test("a call that waits for room is ended by an abort, and by a shutdown", async () => {
  const source = `
    const [queue, one, data] = [chan(1), go.with({ concurrency: 1, maxQueue: 0 }), new Uint8Array(4e6)];
    await go(() => {});
    queue.trySend(new Uint8Array(28e6));
    const controller = new AbortController();
    const aborted = one.with({ signal: controller.signal })(() => {}, data).catch((reason) => reason);
    controller.abort("aborted");
    console.log(one.queued, await aborted, await one(() => "free"));
    const cut = one(() => {}, data).catch(codeOf);
    await shutdown();
    console.log(one.queued, await cut, queue.len);`;
  expect(await run(source)).toBe("0 aborted free\n0 ERR_SHUTDOWN 1");
});

test("errors wait for a main thread that is busy", async () => {
  const source = `
    await holdEveryM();
    const fail = () => { raise(flags); throw Object.assign(new Error("failed"), { code: "OWN", body: new Uint8Array(1e6) }); };
    const calls = Array.from({ length: 60 }, () => go(fail).catch(codeOf));
    raise(flags);
    holdUntil(flags, 0, 61);
    console.log(...new Set(await Promise.all(calls)));`;
  expect(await run(source)).toBe("OWN");
});

test("small calls may queue in a heap that other things have nearly filled", async () => {
  const source = `
    const queue = chan(1);
    queue.trySend(new Uint8Array(29.5e6));
    const calls = Array.from({ length: 200 }, () => go((text) => text, "ran").catch(codeOf));
    console.log(...new Set(await Promise.all(calls)), queue.len);`;
  expect(await run(source)).toBe("ran 1");
});

test("a result that waits for room gives up its handles if its thread is stopped", async () => {
  const source = `
    const [ballast, stop] = [chan(100), new AbortController()];
    const call = go.with({ dedicated: true, signal: stop.signal })(() => {
      const box = chan(1);
      box.trySend(new Uint8Array(8e6));
      raise(flags);
      holdUntil(flags, 0, 2);
      setImmediate(() => { raise(flags); holdUntil(flags, 1); });
      return [box, new Uint8Array(12e6)];
    });
    await until(() => Atomics.load(flags, 0) === 1);
    while (stats().heap.usedBytes < 24e6) ballast.trySend(new Uint8Array(1e6));
    raise(flags);
    await until(() => Atomics.load(flags, 0) === 3);
    stop.abort({ code: "stopped" });
    console.log(await call.catch(codeOf));
    while (ballast.len > 0) await ballast.recv();
    await until(() => stats().heap.usedBytes < 4e6);`;
  expect(await run(source)).toBe("stopped");
});
