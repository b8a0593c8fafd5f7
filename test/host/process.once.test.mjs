// The `process` that a goroutine sees, and the host's own.

import { join } from "node:path";
import { describe, expect, test } from "vitest";
import {
  defersWrites,
  garblesDirectWrites,
  hasFineTimers,
  mayBeOneFile,
  requireNode,
} from "../../runtime/thread/platform.ts";
import {
  expectCode,
  node,
  outputOf,
  program,
  range,
  run,
  scratchFolder,
} from "../support/helpers.mjs";

const options = { limit: 60_000, env: { GOMAXPROCS: "2" } };
const both = "for (const start of [go, go.with({ dedicated: true })])";

describe("output", () => {
  test("that nobody reads holds up neither stderr nor a signal's handler", async () => {
    const started = (child) => {
      // The first bytes show that the write has begun, and it cannot end.
      child.stdout.once("data", () => child.stdout.pause() && child.stdin.write("go on"));
      child.stderr.once("data", () => child.kill("SIGTERM"));
      child.on("exit", () => child.stdout.resume());
    };
    const source = `
      import { once } from "node:events";
      process.on("SIGTERM", () => { console.error("handled"); process.exit(3); });
      go(() => console.log("x".repeat(1e7)));
      await once(process.stdin, "data");
      console.error("alive");`;
    const { code, stderr } = await program(source, { ...options, started });
    expect([code, stderr]).toEqual([3, "alive\nhandled\n"]);
  });

  const assign = "process.stdout.write = (text) => seen.push(text) > 0;";
  test.each([
    ["before the pool starts", assign, ""],
    ["while goroutines run", "", assign],
  ])("passes in order through a write that is replaced %s", async (_, early, late) => {
    const source = `
      const [seen, links, write] = [[], [chan(1), chan(1), chan(1)], process.stdout.write];
      ${early}
      const relay = async (from, to) => { for await (const n of from) { console.log("é" + n); await to.send(n + 1); } };
      go(relay, links[0], links[1]);
      go.with({ dedicated: true })(relay, links[1], links[2]);
      ${late}
      for (let n = 0; n < 300; n = await links[2].recv()) { console.log("é" + n); await links[0].send(n + 1); }
      process.stdout.write = write;
      await go(() => console.log("direct"));
      console.log(JSON.stringify(seen));`;
    const lines = JSON.stringify(range(300).map((n) => `é${n}\n`));
    expect(await outputOf(source, options)).toBe(`direct\n${lines}`);
  });

  test("reaches a spy, even while the main thread is blocked", async () => {
    const source = `
      import { mock } from "node:test";
      await go(() => {});
      const spy = mock.method(process.stderr, "write", () => true), done = new Int32Array(new SharedArrayBuffer(4));
      const printing = go(() => { console.error("a"); console.error("b"); Atomics.store(done, 0, 1); Atomics.notify(done, 0); });
      Atomics.wait(done, 0, 0);
      await printing;
      console.log(spy.mock.calls.map((call) => call.arguments[0]).join(""));`;
    expect(await outputOf(source, options)).toBe("a\nb");
  });

  test("to a terminal has a terminal's methods and size", async () => {
    const cwd = scratchFolder({
      "main.mjs": `import { go } from "gort"; import { execSync } from "node:child_process"; import { once } from "node:events";
        const draw = () => {
          const out = process.stdout;
          out.cursorTo(0); out.clearLine(0); out.moveCursor(1, 0); out.clearScreenDown();
          console.log(JSON.stringify([out.isTTY, out.columns, out.rows, out.getWindowSize(), out.hasColors(2 ** 24, { FORCE_COLOR: "3" })]));
        };
        execSync("stty cols 91 rows 17", { stdio: "inherit" });
        await go(draw);
        const alive = setInterval(() => {}, 1000);
        execSync("stty cols 50", { stdio: "inherit" });
        while (process.stdout.columns !== 50) await once(process.stdout, "resize");
        clearInterval(alive);
        await go(draw);`,
    });
    const script = "import pty, sys; pty.spawn(sys.argv[1:])";
    const { stdout } = await run("python3", ["-c", script, node, join(cwd, "main.mjs")], options);
    const drawn = (columns) =>
      `\x1b[1G\x1b[2K\x1b[1C\x1b[0J[true,${columns},17,[${columns},17],true]\r\n`;
    expect(stdout).toBe(drawn(91) + drawn(50));
  });

  test("takes the right way on each platform", () => {
    const ways = (platform) =>
      [true, false].flatMap((tty) => [
        garblesDirectWrites(platform, tty),
        defersWrites(platform, tty),
      ]);
    expect(["win32", "darwin", "linux"].map(hasFineTimers)).toEqual([false, true, true]);
    expect(ways("win32")).toEqual([true, false, false, false]);
    for (const platform of ["darwin", "linux"])
      expect(ways(platform)).toEqual([false, false, false, true]);
    expect(mayBeOneFile({ dev: 0, ino: 0 }, { dev: 0, ino: 0 })).toBe(true);
    expect(mayBeOneFile({ dev: 1, ino: 2 }, { dev: 1, ino: 3 })).toBe(false);
  });
});

test("reading stdin in a goroutine is an error that says where to read it", async () => {
  const source = `
    import { createInterface } from "node:readline"; import { stdin } from "node:process";
    const readers = [
      async () => { for await (const _ of process.stdin); },
      async () => { for await (const _ of createInterface({ input: process.stdin })); },
      () => new Promise((resolve, reject) => process.stdin.on("data", () => {}).on("end", resolve).on("error", reject)),
      () => stdin.toArray(),
    ];
    for (const read of readers) await assert.rejects(go(read), { name: "GortError", message: /on the main thread/ }, String(read));
    console.log(String(await process.stdin.toArray()));`;
  const started = (child) => child.stdin.end("data");
  expect(await outputOf(source, { ...options, env: { GOMAXPROCS: "1" }, started })).toBe("data");
});

test("timers that are mocked before gort loads do not stop it", async () => {
  const files = {
    "main.mjs": `import { mock } from "node:test";
      mock.timers.enable();
      const { go, sleep, after, gosched } = await import("gort");
      await sleep(5); await after(5).recv(); await gosched();
      console.log(await go(() => 1), await go.with({ dedicated: true })(() => 2));`,
  };
  expect(await outputOf("", { ...options, files, flags: ["--no-warnings"] })).toBe("1 2");
});

test("a goroutine has the time zone of its spawn", async () => {
  const source = `
    const offset = () => new Date(2020, 6).getTimezoneOffset();
    ${both} {
      for (const zone of ["UTC", "Europe/London", "Asia/Tokyo", "Asia/Seoul", "America/Lima"]) {
        await start(offset);
        go(() => {});
        process.env.TZ = zone;
        assert.equal(await start(offset), offset(), zone);
      }
      delete process.env.TZ;
      assert.equal(await start(offset), offset());
    }`;
  expect(await outputOf(source, options)).toBe("");
});

describe("a goroutine's listeners", () => {
  const listen = `() => { for (const event of ["beforeExit", "exit"]) process.on(event, (code) => console.log(event, code)); }`;

  test("run once, at the end", async () => {
    // The wait is longer than a dedicated thread may be idle.
    const source = `${both} await start(${listen}); await sleep(1200); console.log("end");`;
    expect(await outputOf(source, options)).toBe("end\nbeforeExit 0\nbeforeExit 0\nexit 0\nexit 0");
  });

  test.each([
    ["process.exit(3)", 3],
    ["await go(() => process.exit(3))", 3],
    ["await shutdown()", 0],
  ])("for the exit run at %s", async (end, expected) => {
    const { code, stdout } = await program(`await go(${listen}); ${end};`, options);
    expect([code, stdout]).toEqual([expected, `exit ${expected}\n`]);
  });

  test("may set the exit code, and cannot hold the exit from a thread that is busy", async () => {
    const source = `
      await go.with({ dedicated: true })(() => void process.on("exit", () => { process.exitCode = 9; }));
      const up = chan(1);
      go(() => { process.on("exit", () => {}); up.trySend(); for (;;); });
      await up.recv();
      process.exit();`;
    expect((await program(source, options)).code).toBe(9);
  });

  test("for a signal get a warning", async () => {
    const { stderr } = await program(
      `await go(() => void process.on("SIGINT", () => {}));`,
      options,
    );
    expect(stderr).toContain("signals reach only the main thread");
  });
});

test("a goroutine sets the title, and sends to the parent process", async () => {
  const files = {
    "child.mjs": `import { go } from "gort";
      await go(() => { process.title = "renamed"; process.send({ from: "goroutine" }); });
      process.send(process.title);`,
  };
  const source = `import { fork } from "node:child_process"; fork("child.mjs").on("message", (message) => console.log(message));`;
  expect(await outputOf(source, { ...options, files })).toBe("{ from: 'goroutine' }\nrenamed");
});

test("Bun and Deno are told that gort needs Node", async () => {
  requireNode(process.versions);
  for (const [key, name] of [
    ["bun", "Bun"],
    ["deno", "Deno"],
  ]) {
    const versions = { ...process.versions, [key]: "2.0.0" };
    await expectCode(
      () => requireNode(versions),
      "ERR_THREAD_START",
      "needs Node.js",
      `${name} 2.0.0`,
    );
  }
});
