import { describe, expect, test } from "vitest";
import { outputOf, program } from "../support/helpers.mjs";

describe("the process", () => {
  test("exits unaided after an awaited goroutine, and waits for one that is not awaited", async () => {
    expect(await outputOf("console.log(await go(() => 1));")).toBe("1");
    const late = `go(async () => { await sleep(30); go(() => { setTimeout(console.log, 30, "late"); }); });`;
    expect(await outputOf(late)).toBe("late");
  });

  test("stays for a value that follows a timer, I/O, or a signal's timeout", async () => {
    const source = `
      import { promisify } from "node:util"; import { pbkdf2 } from "node:crypto";
      const c = chan();
      go(() => { setTimeout(() => c.send("timer"), 100); });
      console.log(await c.recv());
      go(async () => { await promisify(pbkdf2)("a", "b", 200000, 8, "sha1"); await c.send("work"); });
      console.log(await c.recv());
      const timedOut = () => c.recv({ signal: AbortSignal.timeout(50) }).catch((e) => e.name);
      console.log(await go(timedOut), await timedOut());
      console.log(await go.with({ dedicated: true })(() => sleep(50).then(() => "dedicated")));
      console.log(await go(() => withTimeout(background(), 50)[0].done.recv()));`;
    expect(await outputOf(source)).toBe(
      "timer\nwork\nTimeoutError TimeoutError\ndedicated\nundefined",
    );
  });

  test("stays for a timeout signal, wherever it was made", async () => {
    const source = `
      const limited = go.with({ dedicated: true, signal: AbortSignal.timeout(400) });
      await assert.rejects(limited(() => chan().recvSync()), { name: "TimeoutError" });
      for (const start of [go, go.with({ dedicated: true })]) {
        await (await start(() => withSignal(background(), AbortSignal.timeout(50))[0])).done.recv();
      }
      const c = chan();
      process.once("beforeExit", () => setTimeout(() => c.close(), 10));
      await c.recv();`;
    expect(await outputOf(source)).toBe("");
  });

  test("drops idle dedicated threads, and the locks that they left stay usable", async () => {
    const source = `
      const mutex = new Mutex();
      await go.with({ dedicated: true })(async () => { await mutex.lock(); });
      const waiting = mutex.lock();
      while (stats().threads > 0) await sleep(20);
      mutex.unlock();
      await waiting;`;
    expect(await outputOf(source)).toBe("");
  });

  test("takes its exit code from a goroutine, or from a module that one loads", async () => {
    expect((await program("go(() => { process.exitCode = 3; });")).code).toBe(3);
    const files = {
      "exits.cjs": `if (!require("worker_threads").isMainThread) process.exit(4); exports.f = () => {};`,
    };
    expect((await program(`import { f } from "./exits.cjs"; await go(f);`, { files })).code).toBe(
      4,
    );
  });

  test("is not held up by leaks, nor by timers that nobody waits on", async () => {
    const source = `
      const never = chan();
      go(() => never.recv());
      go(() => never.recv({ signal: new AbortController().signal }));
      go.with({ dedicated: true })(() => never.recvSync());
      go.with({ dedicated: true })(() => never.recv());
      new Ticker(5); after(1e6); withTimeout(background(), 1e6)[0].signal;
      await go(() => { new Timer(1e6); withTimeout(background(), 1e6)[0].signal; });
      await Promise.race([go(() => never.recv()), never.recv(), sleep(5)]);
      await fanOut([1, 2, 3], (x) => x, { buffer: 0 }).recv();
      console.log("end");`;
    expect(await outputOf(source)).toBe("end");
  });

  test("is unchanged by the import", async () => {
    const source = `
      const look = () => JSON.stringify([Reflect.ownKeys(globalThis).map(String), process.eventNames().map(String), process.report.getReport().workers]);
      const before = look();
      await import("gort");
      console.log(look() === before);`;
    const files = { "main.mjs": source };
    expect(await outputOf("", { files })).toBe("true");
  });

  test("ends with main(), and with its code", async () => {
    const endless = `go(() => { for (;;); }); setInterval(() => {}, 1000);`;
    expect(
      await outputOf(
        `await main(async () => { ${endless} console.log("done"); }); console.log("never");`,
      ),
    ).toBe("done");
    const failed = await program(`main(() => { ${endless} throw new Error("in main"); });`);
    expect([failed.code, failed.stderr]).toEqual([1, expect.stringContaining("in main")]);
    const left = `await main(() => { go(() => sleep(30).then(() => console.log("last"))); goexit(); });`;
    expect(await outputOf(left)).toBe("last");
  });

  test.each(["go", "go.with({ dedicated: true })"])("ends by process.exit in %s", async (go) => {
    const { code, stdout } = await program(`
      process.on("exit", (code) => console.log("exit", code));
      setInterval(() => {}, 1000);
      await ${go}(() => { console.log("before"); process.exit(7); console.log("after"); });`);
    expect([code, stdout]).toEqual([7, "before\nexit 7\n"]);
  });

  test("waits for a signal's handler to end a wait", async () => {
    const started = (child) => child.stdout.once("data", () => child.kill("SIGINT"));
    const source = `
      const quit = chan();
      process.once("SIGINT", () => quit.close());
      process.once("beforeExit", () => console.log("idle"));
      console.log(await quit.recvOk());`;
    expect(await outputOf(source, { started })).toBe("idle\n{ value: undefined, ok: false }");
  });

  test.each(["await worker", "await Promise.all([worker])", "await (async () => await worker)()"])(
    "waits for a signal's handler to end a goroutine, in %s",
    async (waiting) => {
      const started = (child) => child.stdout.once("data", () => child.kill("SIGINT"));
      // The timer is not referenced, so it fires only if gort keeps the process alive.
      const source = `
        const quit = chan(), worker = go(() => quit.recv().then(() => "stopped"));
        process.once("SIGINT", () => quit.close());
        while ((await dump()).match(/, waiting \\[/) === null) await sleep(1);
        setTimeout(console.log, 100, "idle").unref();
        console.log(String(${waiting}));`;
      expect(await outputOf(source, { started })).toBe("idle\nstopped");
    },
  );

  test("is not held up by a leak, though it handles a signal", async () => {
    const source = `
      process.on("SIGINT", () => {});
      const leak = () => go(() => chan().recv());
      leak();
      Promise.all([leak()]).catch(() => {});
      leak().finally(() => {}).catch(() => {});
      await Promise.race([leak(), sleep(5)]);
      console.log("end");`;
    expect(await outputOf(source)).toBe("end");
  });

  test("gives a signal back at whatever moment its context ends", async () => {
    const source = `
      process.setMaxListeners(0);
      const all = Array.from({ length: 1000 }, (_, n) => notifyContext(withTimeout(background(), (n % 200) / 1000)[0], "SIGINT")[0]);
      for (const ctx of all) await ctx.done.recv();
      process.on("exit", () => console.log(process.listenerCount("SIGINT")));`;
    expect(await outputOf(source)).toBe("0");
  });

  test("shuts down gracefully on a signal, with no deadlock report", async () => {
    const started = (child) => child.stdout.once("data", () => child.kill("SIGTERM"));
    const source = `
      const [ctx, stop] = notifyContext(background(), "SIGTERM");
      console.log(await go(async () => { await sleep(50); console.log("ready"); await ctx.done.recv(); return ctx.err().cause; }));
      stop();
      console.log(process.listenerCount("SIGTERM"));`;
    expect(await outputOf(source, { started })).toBe("ready\nSIGTERM\n0");
  });
});

describe("deadlock", () => {
  test("is reported at once, with the goroutines and what they wait on", async () => {
    const { code, stderr } = await program(`
      async function stuckSender(out) { await out.send(1); }
      const [out, other] = [chan(), chan(2)];
      go(stuckSender, out); go(stuckSender, out);
      await other.recv();`);
    expect(code).toBe(1);
    expect(stderr).toContain("GortError: all goroutines are asleep");
    expect(stderr).toMatch(/2 x stuckSender \(.*main\.mjs:2:\d+\), waiting/);
    expect(stderr).toMatch(/2 x send on channel \(unbuffered\)/);
    expect(stderr).toMatch(/1 x receive from channel \(0 of 2 buffered\).*\[main\]/);
  });

  test("rejects every kind of wait, and the program can go on", async () => {
    const source = `
      const never = chan(), mutex = new Mutex(), group = new WaitGroup(), stopped = new Timer(1e6);
      await mutex.lock(); group.add(); stopped.stop();
      await go.with({ dedicated: true })(() => {});
      const waits = [
        () => never.send(1).finally(() => never.close()), () => select([]), () => mutex.lock(), () => group.wait(),
        () => stopped.c.recv(), () => background().done.recv(), () => go(() => mutex.lock()),
        () => Promise.all([go(() => select([]))]), () => go.with({ dedicated: true })(() => chan().recvSync()),
        () => go.with({ dedicated: true })(() => chan().recv()), () => fanOut(chan(), String).recv(),
        () => chan().recv({ signal: withCancel(background())[0].signal }),
        () => go(() => chan().recv({ signal: new AbortController().signal })),
      ];
      for (const wait of waits) await assert.rejects(wait(), { code: "ERR_DEADLOCK" }, String(wait));
      console.log(await go(() => "alive"));`;
    expect(await outputOf(source)).toBe("alive");
  });

  test("is never reported while threads fall asleep and wake each other", async () => {
    const source = `
      const links = Array.from({ length: 6 }, () => chan());
      const pauses = [() => {}, gosched, () => sleep(1), () => sleep(6), () => import("node:fs/promises").then((fs) => fs.stat("."))];
      for (let i = 0; i < 5; i++) go(async () => {
        for await (const n of links[i]) { await pauses[(n * 7 + i * n) % 5](); await links[i + 1].send(n); }
      });
      for (let n = 0; n < 150; n++) { await links[0].send(n); assert.equal(await links[5].recv(), n); }
      console.log("ok");`;
    expect(await outputOf(source)).toBe("ok");
  });
});

describe("shutdown", () => {
  test("stops endless loops, leaves no promise pending, and allows a new start", async () => {
    const source = `
      const [kept, never, up] = [chan(1), chan(), chan(2)];
      await kept.send("kept");
      const endless = () => { up.trySend(); for (;;) kept.len; };
      const stopped = [go(() => never.recv()), go(endless), go.with({ dedicated: true })(endless), never.recv()];
      await up.recv(); await up.recv();
      const group = new ErrGroup({ limit: 1 });
      for (let n = 0; n < 9; n++) group.go(() => { for (;;); });
      new WaitGroup().go(() => never.recv());
      go(() => never.recv());
      const codes = Promise.all([...stopped, group.wait()].map((each) => each.catch((error) => error.code)));
      await shutdown({ timeout: 20 });
      console.log([...new Set(await codes)].join(), stats().threads, numGoroutine());
      configure({ heapBytes: 2 ** 24 });
      console.log(await go(() => kept.recv()), await go.with({ dedicated: true })(() => stats().heap.limitBytes));`;
    expect(await outputOf(source)).toBe(`ERR_SHUTDOWN 0 1\nkept ${2 ** 24}`);
  });

  test("waits for goroutines that end in time, and works at any moment", async () => {
    const source = `
      await shutdown();
      const slow = go(() => sleep(50).then(() => "finished"));
      await Promise.all([shutdown({ timeout: 1e6 }), shutdown({ timeout: 1e6 })]);
      for (let n = 0; n < 4; n++) {
        const early = [go(() => select([])), go.with({ dedicated: true })(() => select([]))];
        await sleep(n * 40);
        await shutdown();
        for (const each of early) await assert.rejects(each, { code: "ERR_SHUTDOWN" });
      }
      console.log(await slow, await go(() => 1));`;
    expect(await outputOf(source)).toBe("finished 1");
  });

  test("stops a dedicated thread that is still booting beside a running one", async () => {
    const files = { "stuck.cjs": `if (require("node:worker_threads").threadId === 2) for (;;);` };
    const source = `
      const [dedicated, up, exits] = [go.with({ dedicated: true }), chan(), []];
      process.on("worker", (worker) => exits.push(new Promise((resolve) => worker.ref() ?? worker.on("exit", resolve))));
      dedicated(() => { up.sendSync(); up.recvSync(); });
      await up.recv();
      dedicated(() => {});
      while (exits.length < 2) await sleep(1);
      await shutdown();
      await Promise.all(exits);
      console.log(await dedicated(() => "after"));`;
    expect(await outputOf(source, { files, flags: ["--require", "./stuck.cjs"] })).toBe("after");
  });

  test.each([
    ["gort's", "chan()"],
    [
      "the program's",
      "var kept = new FinalizationRegistry(() => up.len); (() => kept.register({}))(); setInterval(() => kept)",
    ],
  ])("ends a thread on which a finalizer of %s is due", async (_, leaveGarbage) => {
    const source = `
      const up = chan(2);
      // Cut short in an immediate, the thread runs V8's pending tasks as it is torn down.
      const collectAndSpin = () => void setImmediate(() => { ${leaveGarbage}; gc(); up.trySend(); for (;;); });
      go(collectAndSpin);
      go.with({ dedicated: true })(collectAndSpin);
      await up.recv(); await up.recv();
      await shutdown();`;
    expect(await outputOf(source, { flags: ["--expose-gc"] })).toBe("");
  });

  test("does not wait for a thread that is blocked in a system call", async () => {
    // The command ends only once shutdown has returned.
    const source = `
      import { execSync } from "node:child_process"; import { existsSync, writeFileSync } from "node:fs";
      const blocked = go.with({ dedicated: true })(() => execSync("touch began; until [ -e over ]; do sleep 0.05; done"));
      while (!existsSync("began")) await sleep(5);
      await shutdown();
      writeFileSync("over", "");
      await assert.rejects(blocked, { code: "ERR_SHUTDOWN" });`;
    expect(await outputOf(source)).toBe("");
  });

  test("configure refuses what it cannot do", async () => {
    const source = `
      const invalid = { code: "ERR_INVALID_ARGUMENT" };
      for (const bad of [{ heapBytes: 10 }, { heapBytes: 2 ** 32 }, { heapSize: 1 }, { resourceLimits: { stackSizeMb: "1" } }, 5]) {
        assert.throws(() => configure(bad), invalid);
      }
      await assert.rejects(go(() => shutdown()), invalid);
      assert.throws(() => configure({ heapBytes: 2 ** 24 }), { message: /too late/ });`;
    expect(await outputOf(source)).toBe("");
  });
});

describe("output", () => {
  test("follows happens-before order", async () => {
    const source = `
      const links = [chan(), chan(), chan()];
      const relay = async (from, to) => { for await (const n of from) { console.log(n); await to.send(n + 1); } };
      go(relay, links[0], links[1]);
      go.with({ dedicated: true })(relay, links[1], links[2]);
      for (let n = 0; n < 900; n = await links[2].recv()) { console.log(n); await links[0].send(n + 1); }`;
    expect(await outputOf(source)).toBe(Array.from({ length: 900 }, (_, n) => n).join("\n"));
  });

  test("is whole in a slow pipe, and just before an exit", async () => {
    const started = ({ stdout }) => {
      stdout.on("data", () => setTimeout(() => stdout.resume(), 2) && stdout.pause());
    };
    const source = `
      const line = (letter) => console.log(letter.repeat(200000));
      line("0");
      const all = ["a", "b", "c"].map((letter) => go(() => { for (let n = 0; n < 5; n++) line(letter); }));
      for (let n = 0; n < 5; n++) { line("m"); await sleep(20); }
      await Promise.all(all);
      line("y");
      go(() => { line("z"); process.exit(); });`;
    const lines = (await outputOf(source, { started })).split("\n");
    expect(lines.every((line) => line === line[0].repeat(200_000))).toBe(true);
    const order = lines.map((line) => line[0]).join("");
    expect(order).toMatch(/^0[abcm]{20}yz$/);
  });
});

test.each(["go", "go.with({ dedicated: true })"])(
  "a shutdown gives its own error to a goroutine that a getter holds inside a spawn: %s",
  async (spawn) => {
    const source = `const inside = new Int32Array(new SharedArrayBuffer(4));
    const held = ${spawn}(() => go(() => {}, { get field() { for (;;) Atomics.store(inside, 0, 1); } }));
    const code = held.catch((error) => error.code);
    while (Atomics.load(inside, 0) === 0) await sleep(1);
    await shutdown({ timeout: 0 });
    console.log(await code, await go(() => 1));`;
    expect(await outputOf(source)).toBe("ERR_SHUTDOWN 1");
  },
);

test("a descriptor outlives the thread that opened it", async () => {
  const source = `import { openSync, readFileSync, writeSync } from "node:fs";
    const opened = await Promise.all([go, go.with({ dedicated: true })].map((run, n) => run(() => openSync(n + ".txt", "w"))));
    await shutdown();
    for (const n of [1, 2, 3]) openSync("other" + n, "w");
    for (const descriptor of opened) writeSync(descriptor, "right");
    console.log(readFileSync("0.txt", "utf8"), readFileSync("1.txt", "utf8"));`;
  expect(await outputOf(source)).toBe("right right");
});
