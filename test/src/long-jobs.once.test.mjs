// What a job must not keep, or share with its caller, in a process that lives long.

import { expect, test } from "vitest";
import { outputOf } from "../support/helpers.mjs";

const flags = ["--expose-gc"];

test("a chain whose reader is dropped is closed when that is collected", async () => {
  const source = `import { Readable, Writable } from "node:stream"; import { once } from "node:events";
    async function serve() {
      const client = new Writable({ objectMode: true, write() { this.destroy(); } });
      Readable.from(parallel(range(1e9)).map(String)).pipe(client);
      await once(client, "close");
    }
    for (let count = 0; count < 5; count++) await serve();
    while (numGoroutine() > 1) { gc(); await sleep(1); }
    console.log("closed");`;
  expect(await outputOf(source, { flags })).toBe("closed");
});

test("a chain that is still being read outlives a collection", async () => {
  const source = `let total = 0;
    for await (const n of parallel(range(1000))) {
      if (n % 250 === 0) { gc(); await sleep(1); }
      total += n;
    }
    console.log(total);`;
  expect(await outputOf(source, { flags })).toBe("499500");
});

test("a job keeps nothing for the errors that it has reported", async () => {
  const source = `const [input, heard] = [chan(), chan(1)], used = () => (gc(), process.memoryUsage().heapUsed);
    const job = parallel(input, { onError: () => heard.trySend() }).forEach(() => { throw 0; });
    const fail = async (count) => { for (let n = 0; n < count; n++) { await input.send(n); await heard.recv(); } };
    await fail(5000);
    const before = used();
    await fail(30_000);
    console.log(used() - before < 1e6);
    input.close();
    await job;`;
  expect(await outputOf(source, { flags, limit: 60_000 })).toBe("true");
});

test("no item gets the caller's own propagated store", async () => {
  const source = `import { AsyncLocalStorage } from "node:async_hooks";
    const request = new AsyncLocalStorage(), store = { count: 0 };
    propagate(request);
    await request.run(store, () => parallel(range(100)).forEach(() => request.getStore().count++));
    console.log(store.count);`;
  expect(await outputOf(source)).toBe("0");
});
