import { describe, expect, test } from "vitest";
import { outputOf, procs, program } from "../support/helpers.mjs";

describe("errors", () => {
  test.each([
    ["go", `go(() => { throw new Error("nobody listens"); });`],
    ["a nested go", `await go(() => { go(() => { throw new Error("nobody listens"); }); });`],
    ["wg.go", `new WaitGroup().go(() => { throw new Error("nobody listens"); });`],
    ["a callback", `go(() => { setTimeout(() => { throw new Error("nobody listens"); }); });`],
  ])("from %s end the process", async (_, source) => {
    const { code, stderr } = await program(source);
    expect([code, stderr]).toEqual([1, expect.stringMatching(/nobody listens\n.*main\.mjs:1/)]);
  });

  test("that are stray reach the main thread's handlers, and kill no goroutine", async () => {
    const source = `
      const [gate, seen] = [chan(), chan(2)];
      process.on("uncaughtException", (error) => seen.send("uncaught " + error.code));
      process.on("unhandledRejection", (error) => seen.send("unhandled " + error));
      const bystanders = [1, 2, 3, 4].map(() => go(() => gate.recvOk()));
      go(() => { setTimeout(() => { throw Object.assign(new Error(), { code: 1 }); }); Promise.reject(2); });
      console.log([await seen.recv(), await seen.recv()].sort().join());
      gate.close();
      console.log((await Promise.all(bystanders)).length);`;
    expect(await outputOf(source)).toBe("uncaught 1,unhandled 2\n4");
  });

  test("a thread out of memory rejects its own, and the rest go on", async () => {
    const source = `
      configure({ resourceLimits: { maxOldGenerationSizeMb: 32 } });
      const [mutex, group, locked, jobs] = [new Mutex(), new WaitGroup(), chan(), chan()];
      const codes = [];
      process.on("unhandledRejection", (error) => codes.push(error.code));
      const exhaust = () => { for (const all = []; ; ) all.push(new Array(1e4).fill(0.5)); };
      group.go(async () => { await mutex.lock(); jobs.recv(); await locked.send(); await locked.recv(); exhaust(); });
      await locked.recv();
      const waiting = assert.rejects(mutex.lock(), { code: "ERR_THREAD_DIED" });
      const ended = group.wait().catch((error) => codes.push(error.code));
      await locked.send();
      await Promise.all([waiting, ended]);
      assert.equal(jobs.trySend("to a dead receiver"), false);
      const dying = assert.rejects(go(exhaust), { code: "ERR_THREAD_DIED", message: /resourceLimits/ });
      const queued = Array.from({ length: 100 }, (_, n) => go((x) => x, n));
      await dying;
      await assert.rejects(go.with({ dedicated: true })(exhaust), { code: "ERR_THREAD_DIED" });
      console.log(codes.join(), (await Promise.all(queued)).length, numGoroutine());`;
    expect(await outputOf(source)).toBe("ERR_THREAD_DIED 100 1");
  });

  test("a thread that cannot start is tried once for each go, not for ever", async () => {
    const files = {
      "hostile.cjs": `if (!require("node:worker_threads").isMainThread && !process.env.ALLOW) {
        require("node:fs").appendFileSync("attempts", "x"); throw new Error("no workers today"); }`,
    };
    const source = `
      import { readFileSync } from "node:fs";
      const refused = { code: "ERR_THREAD_START", message: /no workers today/ };
      await Promise.all(Array.from({ length: 50 }, () => assert.rejects(go(() => 1), refused)));
      await assert.rejects(go.with({ dedicated: true })(() => 1), refused);
      assert.ok(readFileSync("attempts", "utf8").length <= ${procs + 1});
      process.env.ALLOW = "1";
      console.log(await go(() => 1), await go.with({ dedicated: true })(() => 2));`;
    expect(await outputOf(source, { files, flags: ["--require", "./hostile.cjs"] })).toBe("1 2");
  });

  test("a thread that dies under a lock does not hold up the main thread", async () => {
    const source = `
      import fs from "node:fs";
      configure({ resourceLimits: { maxOldGenerationSizeMb: 32 } });
      const flags = new Int32Array(new SharedArrayBuffer(4));
      const dying = go(() => {
        // gort calls this under its output lock.
        fs.writeSync = () => { Atomics.store(flags, 0, 1); for (const all = []; ; ) all.push(new Array(1e4).fill(0.5)); };
        console.log("never");
      });
      while (Atomics.load(flags, 0) === 0) Atomics.wait(flags, 0, 0, 1);
      console.log("free");
      await assert.rejects(dying, { code: "ERR_THREAD_DIED" });`;
    expect(await outputOf(source)).toBe("free");
  });

  test("threads that are slow to start still get their goroutines", async () => {
    // Longer than a dedicated thread may be idle, and than a placed goroutine waits.
    const files = {
      "slow.cjs": `if (!require("node:worker_threads").isMainThread)
        Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1200);`,
    };
    const source = `
      const starts = [go, go, go.with({ dedicated: true }), go.with({ dedicated: true })];
      console.log(String(await Promise.all(starts.map((start, n) => start((x) => x, n)))));`;
    expect(await outputOf(source, { files, flags: ["--require", "./slow.cjs"] })).toBe("0,1,2,3");
  });

  test("a dedicated thread that cannot start beside a running one fails its goroutine", async () => {
    const files = {
      "second.cjs": `if (require("node:worker_threads").threadId === 2) throw new Error("not this one");`,
    };
    const source = `
      const [dedicated, gate] = [go.with({ dedicated: true }), chan()];
      const first = dedicated(() => gate.recvSync().value + gate.recvSync().value);
      await gate.send(1);
      await assert.rejects(dedicated(() => {}), { code: "ERR_THREAD_START" });
      await gate.send(2);
      console.log(await first);`;
    expect(await outputOf(source, { files, flags: ["--require", "./second.cjs"] })).toBe("3");
  });

  test("one dedicated thread that cannot start sets off no rush of others", async () => {
    const files = {
      "second.cjs": `const { threadId } = require("node:worker_threads"), fs = require("node:fs");
        if (threadId > 0) fs.appendFileSync("attempts", "x");
        if (threadId === 2) throw new Error("not this one");
        if (threadId === 1) while (!fs.existsSync("failed"));`,
    };
    const source = `
      import { readFileSync, writeFileSync } from "node:fs";
      // The first thread becomes ready between the second's error and its exit.
      let exit;
      process.on("worker", (worker) => {
        const [id, emit] = [worker.threadId, worker.emit.bind(worker)];
        if (id === 2) worker.on("error", () => writeFileSync("failed", ""));
        if (id === 2) worker.emit = (name, value) => (name === "exit" ? (exit = () => emit(name, value)) : emit(name, value));
      });
      const both = [1, 2].map(() => go.with({ dedicated: true })(() => "ran").catch((error) => error.code));
      await Promise.race(both);
      while (exit === undefined) await sleep(1);
      exit();
      await go.with({ dedicated: true })(() => {});
      for (const outcome of await Promise.all(both)) assert.match(outcome, /^(ran|ERR_THREAD_START)$/);
      console.log(readFileSync("attempts", "utf8").length <= 3);`;
    expect(await outputOf(source, { files, flags: ["--require", "./second.cjs"] })).toBe("true");
  });

  test.each(["main", "a callback on the pool"])(
    "a stack overflow that %s catches inside a gort call loses no wake-up",
    async (where) => {
      const source = `
        const [c, scratch] = [chan(), chan(1)];
        const receiver = go.with({ dedicated: true })(() => c.recvSync().value);
        const overflowThenSend = () => {
          const use = () => { scratch.trySend(1); scratch.tryRecv(); };
          // On the way back up, each try has a little more stack than the one before.
          const dive = () => { try { dive(); } catch { use(); } };
          use(); dive(); c.trySend("woken");
        };
        while (!(await dump()).includes("receive from")) await sleep(1);
        const server = setInterval(() => {}, 1e6);
        ${where === "main" ? "setTimeout(overflowThenSend, 20)" : "go(() => { setTimeout(overflowThenSend, 20); })"};
        console.log(await receiver);
        clearInterval(server);`;
      expect(await outputOf(source)).toBe("woken");
    },
  );

  test("a stack overflow inside gort's calls leaves the runtime sound", async () => {
    const source = `
      const c = chan(1), n = new AtomicInt();
      const dive = () => { c.trySend(1); c.tryRecv(); n.add(1); dive(); };
      for (let round = 0; round < 5; round++) await assert.rejects(go(dive), RangeError);
      c.tryRecv(); await go(() => c.send("fine")); console.log(await c.recv(), n.load() > 1000);`;
    expect(await outputOf(source)).toBe("fine true");
  });
});
