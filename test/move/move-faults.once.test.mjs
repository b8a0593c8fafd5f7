import { expect, test } from "vitest";
import { outputOf } from "../support/helpers.mjs";

/** `spawnWith` runs `fault` after its goroutine has been queued, and before the buffer is posted. */
const PRELUDE = `
  import { MessagePort } from "node:worker_threads";
  const flags = new Int32Array(new SharedArrayBuffer(8));
  const reached = async () => { while (Atomics.load(flags, 0) === 0) await sleep(1); };
  function spawnWith(fault, spawn, length) {
    const { postMessage } = MessagePort.prototype;
    const own = Object.getPrototypeOf(new MessageChannel().port1);
    Reflect.set(own, "postMessage", function (message, list) {
      if (message?.moved?.buffer) { Atomics.store(flags, 0, 1); fault(); }
      return postMessage.call(this, message, list);
    });
    return spawn(move(new Uint8Array(length).fill(1)));
  }`;
const options = { limit: 30_000, env: { GOMAXPROCS: "2" } };

test.each([
  ["is killed", "{ dedicated: true, signal: control.signal }", "Atomics.wait(flags, 1, 0)"],
  ["runs out of memory", "{}", "{ for (const all = []; ; ) all.push(Array(1e4).fill(0.5)); }"],
])("the reader of a moved buffer gets an error if its sender %s", async (_, how, fault) => {
  const source = `${PRELUDE}
    configure({ resourceLimits: { maxOldGenerationSizeMb: 32, maxYoungGenerationSizeMb: 8 } });
    const [group, control] = [new ErrGroup(), new AbortController()];
    const sender = go.with(${how})(() => spawnWith(() => ${fault}, (data) => group.go((own) => own.length, data), 1 << 17));
    await reached();
    control.abort();
    await assert.rejects(sender);
    await group.wait().catch(({ code, message }) => console.log(code, message));`;
  expect(await outputOf(source, options)).toMatch(/^ERR_THREAD_DIED .*move\(\) is lost/);
});

test("a buffer that arrives after its goroutine has ended is let go", async () => {
  const source = `${PRELUDE}
    const [group, SIZE] = [new ErrGroup(), 128 << 20];
    // Its first argument cannot be read on another thread, so it never asks for the buffer.
    const sender = go.with({ dedicated: true })(() => {
      const home = threadId;
      const unreadable = perThread(() => { assert.equal(threadId, home); return {}; });
      spawnWith(() => Atomics.wait(flags, 1, 0), (data) => group.go(() => {}, unreadable, data), SIZE);
    });
    await reached();
    await assert.rejects(group.wait());
    await go(() => {});
    const before = process.memoryUsage.rss();
    Atomics.store(flags, 1, 1); Atomics.notify(flags, 1);
    await sender;
    while (process.memoryUsage.rss() > before - SIZE / 2) { gc(); await sleep(5); }
    import { threadId } from "node:worker_threads";`;
  expect(await outputOf(source, { ...options, flags: ["--expose-gc"] })).toBe("");
});

test("a result from piscina's move is refused, with gort's as the remedy", async () => {
  const source = `import { Piscina } from "piscina";
    console.log((await go(() => Piscina.move(new Uint8Array(8))).catch((error) => error)).message);`;
  expect(await outputOf(source, options)).toContain('Use move() from "gort"');
});
