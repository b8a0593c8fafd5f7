// GORT_INLINE=1

import { expect, test } from "vitest";
import { outputOf, program } from "../support/helpers.mjs";

const env = { GORT_INLINE: "1" };
const inline = (source, options) => outputOf(source, { env, limit: 30_000, ...options });

test("goroutines, groups and pipelines run on the main thread, with copies, and no thread starts", async () => {
  const source = `import { isMainThread } from "node:worker_threads";
    const [list, group, seen] = [[1], new ErrGroup({ limit: 1 }), chan(9)];
    const length = go((own) => own.push(2) + list.length, list);
    list.push(2, 3);
    for (const n of [1, 2]) group.go(async () => seen.send(await go(() => isMainThread && n)));
    await group.wait();
    let total = 0;
    for await (const n of fanOut(await parallelMap(range(5000), (n) => n + 1), (n) => n * 2)) total += n;
    const refused = await go(() => list.push(4)).catch((error) => error.code);
    console.log(await length, String(await seen.recvMany(9)), total, refused, stats().threads);`;
  expect(await inline(source)).toBe("3 1,2 25005000 ERR_CAPTURED_WRITE 0");
});

test("a dedicated goroutine keeps its thread, and those that it spawns come back", async () => {
  const source = `import { isMainThread } from "node:worker_threads";
    console.log(String(await go.with({ dedicated: true })(async () => {
      await sleep(50);
      const bytes = await go((data) => move(data), move(new Uint8Array(1 << 20)));
      return [isMainThread, await go(() => isMainThread), bytes.length];
    })));`;
  expect(await inline(source)).toBe("false,true,1048576");
});

test("a goroutine has the stores that are propagated, and no other", async () => {
  const files = {
    "stores.mjs": `import { AsyncLocalStorage } from "node:async_hooks";
      export const stores = [new AsyncLocalStorage(), new AsyncLocalStorage()], read = () => stores.map((each) => each.getStore());`,
  };
  const source = `import { read, stores } from "./stores.mjs";
    propagate(stores[0]);
    console.log(await stores[0].run("kept", () => stores[1].run("left", () => go(read))));`;
  expect(await inline(source, { files })).toBe("[ 'kept', undefined ]");
});

test("a leak ends the program quietly, and a deadlock is the main code's alone", async () => {
  const leak = `go(() => go(() => chan().recv().finally(() => console.log("woken"))));`;
  expect(await inline(leak)).toBe("");
  expect(
    await inline(`${leak} console.log(await chan().recv().catch((error) => error.code));`),
  ).toBe("ERR_DEADLOCK");
});

test("shutdown ends goroutines as it does on threads, and is not theirs to call", async () => {
  const source = `const codeOf = (error) => error.code, jobs = chan();
    const calls = [() => sleep(1e7), () => jobs.recv()].map((wait) => go(() => wait().finally(() => console.log("woken"))).catch(codeOf));
    console.log(await go(shutdown).catch(codeOf));
    await shutdown();
    console.log(...await Promise.all(calls), jobs.trySend(), numGoroutine(), await go(() => "again"));`;
  expect(await inline(source)).toBe(
    "ERR_INVALID_ARGUMENT\nERR_SHUTDOWN ERR_SHUTDOWN false 1 again",
  );
});

test("a goroutine that polls has a thread of its own, so that the others run", async () => {
  const source = `const flag = new AtomicInt();
    await Promise.all([go(() => { while (flag.load() === 0); flag.add(1); }), go(() => flag.store(1))]);
    console.log(flag.load());`;
  expect(await inline(source)).toBe("2");
});

test("a breakpoint stops in a closure, with its captures in view", async () => {
  const source = `import { Session } from "node:inspector";
    const session = new Session(), prices = [3, 4];
    session.connect();
    session.on("Debugger.paused", ({ params: { callFrames: [{ callFrameId }] } }) =>
      session.post("Debugger.evaluateOnCallFrame", { callFrameId, expression: "prices[index]" }, (_, { result }) => console.log(result.value)));
    session.post("Debugger.enable");
    session.post("Debugger.setBreakpointByUrl", { url: import.meta.url, lineNumber: 8 });
    await go((index) => {
      return prices[index];
    }, 1);`;
  expect(await inline(source)).toBe("4");
});

test("a simulation runs inside it, and a race is found", async () => {
  const source = `import { simulate } from "gort/test";
    await simulate(() => go(sleep, 1e7));
    const account = shared({ balance: 0 });
    await Promise.all([1, 2].map(() => go(() => account.balance++)));`;
  const { code, stderr } = await program(source, {
    env: { ...env, GORT_RACE: "1" },
    limit: 30_000,
  });
  expect([code, stderr.includes("DATA RACE")]).toEqual([66, true]);
});
