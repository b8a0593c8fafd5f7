import { expect, test } from "vitest";
import { outputOf } from "../support/helpers.mjs";

/**
 * `watch` starts to list a thread's full collections. `seen` counts those that were forced, and the incremental
 * ones for external memory. One for external memory that was not incremental counts as forced.
 */
const files = {
  "watch.mjs": `
    import { constants, PerformanceObserver } from "node:perf_hooks";
    const MARKING = constants.NODE_PERFORMANCE_GC_INCREMENTAL, entries = [];
    const observer = new PerformanceObserver((list) => entries.push(...list.getEntries()));
    export function watch() { observer.observe({ entryTypes: ["gc"] }); }
    export async function seen() {
      for (let turn = 0; turn < 2; turn++) await new Promise(setImmediate);
      entries.push(...observer.takeRecords());
      const all = entries.map((entry) => entry.detail)
        .filter(({ kind }) => kind === constants.NODE_PERFORMANCE_GC_MAJOR || kind === MARKING);
      const counts = { forced: 0, external: 0 };
      all.forEach(({ kind, flags }, index) => {
        const isExternal = kind !== MARKING && flags & constants.NODE_PERFORMANCE_GC_FLAGS_ALL_EXTERNAL_MEMORY;
        if (isExternal && all[index - 1]?.kind === MARKING) counts.external++;
        else if (isExternal || flags & constants.NODE_PERFORMANCE_GC_FLAGS_FORCED) counts.forced++;
      });
      return counts;
    }`,
};
const run = (source) =>
  outputOf(`import { seen, watch } from "./watch.mjs"; watch(); ${source}`, {
    files,
    env: { GOMAXPROCS: "1" },
  });
const printForced = "console.log((await seen()).forced);";

test("queued messages, arguments and results make no thread collect", async () => {
  const source = `
    const [queue, start, mutex, text] = [chan(1000), chan(), new Mutex(), "x".repeat(1 << 18)];
    const other = go(async () => {
      watch();
      await start.send();
      await start.recv();
      return seen();
    });
    await start.recv();
    for (let burst = 0; burst < 2; burst++) {
      for (let n = 0; n < 200; n++) { await queue.send(text); if (n % 20 === 0) await go(() => {}); }
      while (queue.len > 0) await queue.recv();
      await Promise.all(Array.from({ length: 200 }, () => go((given) => given, text)));
    }
    await start.send();
    assert.ok(mutex.tryLock());
    console.log(JSON.stringify([await seen(), await other]));`;
  const none = { forced: 0, external: 0 };
  expect(JSON.parse(await run(source))).toEqual([none, none]);
});

test("large items in a pipeline make no thread collect", async () => {
  const source = `
    await go(watch);
    const made = fanOut(range(40), () => "x".repeat(4 << 20), { buffer: 16 });
    const listed = fanOut(Array(40).fill(4 << 20), (size) => "x".repeat(size), { buffer: 16 });
    for (const stage of [made, listed]) {
      while (stage.len < 16) await sleep(1);
      for await (const size of fanOut(stage, (text) => text.length)) assert.equal(size, 4 << 20);
    }
    console.log((await go(seen)).forced);`;
  expect(await run(source)).toBe("0");
});

test.each([
  ["channels", "chan(1).trySend(text)"],
  ["maps", "new SharedMap().set(1, text)"],
  ["contexts", 'withValue(background(), "key", text)'],
])("the main thread's dropped %s are reclaimed with no forced collection", async (_, drop) => {
  const source = `
    const text = "x".repeat(1 << 20), used = () => stats().heap.usedBytes;
    // A collection of V8's own may come first, and shows nothing.
    for (let n = 0; n < 400 && (await seen()).external === 0; n++) { ${drop}; await sleep(1); }
    while (used() > 70 * 2 ** 20) await sleep(1);
    const { forced, external } = await seen();
    console.log(forced, external > 0);`;
  expect(await run(source)).toBe("0 true");
});

test("many handles in one job force no collection on the main thread", async () => {
  const source = `
    const count = 600_000;
    for (let n = 0; n < count; n++) new AtomicInt();
    while (stats().heap.usedBytes > count * 32) await sleep(10);
    ${printForced}`;
  expect(await run(source)).toBe("0");
});

test("users' shared memory is let go by every thread, and forces nothing on the main one", async () => {
  const source = `
    let peak = 0;
    for (let n = 0; n < 200; n++) {
      const data = new Uint8Array(new SharedArrayBuffer(8e6)).fill(1);
      await go((given) => given[0], data);
      peak = Math.max(peak, process.memoryUsage.rss());
    }
    assert.ok(peak < 1e9, String(peak));
    ${printForced}`;
  expect(await run(source)).toBe("0");
});
