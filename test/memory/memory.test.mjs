import { expect, test } from "vitest";
import { outputOf } from "../support/helpers.mjs";

const small = "configure({ heapBytes: 32 * 2 ** 20 });";
const flags = ["--expose-gc"];

test("a million channels, made and dropped across threads, fit a small heap", async () => {
  // Together they would take six times the heap, and the program awaits nothing but gort.
  const source = `${small}
    const pipe = chan(64);
    const makers = [1, 2].map(() => go(async () => {
      for (let n = 0; n < 500000; n++) { const c = chan(1); c.trySend(n); await pipe.send(c); }
    }));
    let total = 0;
    for (let n = 0; n < 1e6; n++) total += (await pipe.recv()).tryRecv().value;
    console.log(total);`;
  expect(await outputOf(source)).toBe(String(500_000 * 499_999));
});

test("queued values, timers, contexts, maps and closures are all reclaimed", async () => {
  const source = `${small}
    const [parent] = withCancel(background()), big = new Uint8Array(200000);
    const churn = async (big) => {
      for (let n = 0; n < 600; n++) {
        const inner = chan(1), outer = chan(1);
        await inner.send(big); await outer.send({ inner, later: () => inner });
        new SharedMap().set(n, big);
        const [ctx, cancel] = withTimeout(withValue(parent, "big", big), 1e6);
        if (n % 2) { ctx.signal; cancel(big); }
        await select([after(1e6), new Ticker(1e6).c, outer]);
      }
    };
    await Promise.all([churn(big), go(churn, big), go.with({ dedicated: true })(churn, big)]);
    await shutdown();
    while (stats().heap.usedBytes > 200000) { gc(); await sleep(10); }
    console.log("level");`;
  expect(await outputOf(source, { flags })).toBe("level");
});

test("an idle pool lets go of what its goroutines dropped", async () => {
  const source = `
    const held = await go(() => { const c = chan(1); c.trySend(new Uint8Array(4e6)); return stats().heap.usedBytes * c.len; });
    assert.ok(held > 4e6);
    while (stats().heap.usedBytes > 1e6) await sleep(10);`;
  expect(await outputOf(source)).toBe("");
});

test.each([
  ["gort's", ""],
  ["V8's own", "gc();"],
])("an idle pool lets go of a handle that outlived %s collection", async (_, collect) => {
  const source = `
    await go(async () => {
      const c = chan(1); c.trySend(new Uint8Array(${collect ? "2e6" : "64e6"}));
      for (let turn = 0; turn < 5; turn++) { ${collect} await sleep(1); }
      assert.equal(c.len, 1);
    });
    while (stats().heap.usedBytes > 1e6) await sleep(10);`;
  expect(await outputOf(source, { flags: ["--expose-gc"] })).toBe("");
});

test("users' shared memory is let go by every thread", async () => {
  const source = `
    let peak = 0;
    for (let n = 0; n < 300; n++) {
      const data = new Uint8Array(new SharedArrayBuffer(8e6)).fill(1);
      await go((given) => given[0], data);
      peak = Math.max(peak, process.memoryUsage.rss());
    }
    console.log(peak < 1.2e9);`;
  expect(await outputOf(source)).toBe("true");
});

test("a full heap names the setting, loses nothing, and serves large values once drained", async () => {
  const source = `${small}
    const queue = chan(1e9);
    await go(() => {});
    const fill = async () => {
      for (let n = 0; ; n++) {
        try { await queue.send({ n, text: "x".repeat(n % 300) }); }
        catch (error) { assert.match(error.message, /heapBytes/); return [error.code, n]; }
      }
    };
    const drain = async (count) => { for (let n = 0; n < count; n++) assert.equal((await queue.recv()).n, n); };
    const [code, count] = await go(fill);
    assert.equal(queue.len, count);
    await assert.rejects(go(() => new Uint8Array(4e6)), { code: "ERR_HEAP_FULL" });
    await assert.rejects(go((x) => x, new Uint8Array(4e6)), { code: "ERR_HEAP_FULL" });
    await drain(count);
    await queue.send(new Uint8Array(24e6));
    await assert.rejects(queue.send(new Uint8Array(40e6)), { code: "ERR_HEAP_FULL" });
    console.log(code, count > 50000, await go(async () => (await queue.recv()).length));`;
  expect(await outputOf(source)).toBe("ERR_HEAP_FULL true 24000000");
});

test("more goroutines than the heap holds are refused, and the others all run", async () => {
  const source = `configure({ heapBytes: 2 ** 22 });
    const gate = chan(), wait = (input) => input.recv();
    await go(() => {});
    const all = Array.from({ length: 100000 }, () => go(wait, gate).then(() => "ran", (error) => error.code));
    gate.close();
    console.log([...new Set(await Promise.all(all))].sort().join(), numGoroutine(), await go(() => 1));`;
  expect(await outputOf(source)).toBe("ERR_HEAP_FULL,ran 1 1");
});

test("a parked receive survives garbage collection", async () => {
  const source = `
    const [handOver, flag] = [chan(1), chan()];
    const got = go(() => { const c = chan(); handOver.trySend(c); setTimeout(() => { gc(); flag.close(); }); return c.recv(); });
    await flag.recv();
    for (let n = 0; n < 3; n++) { gc(); await go(() => gc()); await sleep(1); }
    await (await handOver.recv()).send("arrived");
    console.log(await got);`;
  expect(await outputOf(source, { flags })).toBe("arrived");
});

test("a long chain of channels is freed without recursion", async () => {
  const source = `
    await go(() => { let last = chan(1); for (let n = 0; n < 100000; n++) { const next = chan(1); next.trySend(last); last = next; } });
    await shutdown();
    console.log(stats().heap.usedBytes < 100000);`;
  expect(await outputOf(source)).toBe("true");
});

test("handles are reclaimed in code that never returns to the event loop", async () => {
  const source = `configure({ heapBytes: 2 ** 22 });
    for (let n = 0; n < 100000; n++) chan(1).trySend(n);
    const requests = chan();
    go.with({ dedicated: true })(() => { for (;;) requests.recvSync().value.sendSync(1); });
    for (let n = 0; n < 30000; n++) { const reply = chan(1); await requests.send(reply); await reply.recv(); }`;
  expect(await outputOf(source)).toBe("");
});
