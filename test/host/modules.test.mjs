// What modules and preloads open on pool threads.

import { describe, expect, test } from "vitest";
import { outputOf, procs, program } from "../support/helpers.mjs";

const limit = 60_000;
const both = "for (const start of [go, go.with({ dedicated: true })])";
const onPool = `if (!require("node:worker_threads").isMainThread)`;
const asModule = `import { createRequire } from "node:module"; const require = createRequire(import.meta.url);`;

/** Each of these would hold a process for ever. */
const OPENINGS = `
  setInterval(() => {}, 1e6);
  (function again() { setTimeout(again, 1); })();
  (async () => { for (;;) await require("node:timers/promises").setTimeout(1); })();
  require("node:fs").promises.stat(".").then(() => setInterval(() => {}, 1e6));
  (async () => { await null; await null; setInterval(() => {}, 1e6); })();
  process.nextTick(() => setInterval(() => {}, 1e6));
  const net = require("node:net");
  const server = net.createServer().listen(0, "127.0.0.1", () => net.connect(server.address().port, "127.0.0.1"));
  require("node:dgram").createSocket("udp4").bind(0, "127.0.0.1");
  require("node:fs").watch(".");
  require("node:child_process").spawn("cat");`;

/** As a database's pool: a socket that is opened at load, and answers late. */
const DATABASE = `
  import net from "node:net"; import { once } from "node:events"; import { isMainThread } from "node:worker_threads";
  let socket;
  if (!isMainThread) {
    const server = net.createServer((peer) => peer.on("data", (data) => setTimeout(() => peer.write(data), 100)));
    await once(server.listen(0, "127.0.0.1"), "listening");
    socket = net.connect(server.address().port, "127.0.0.1");
  }
  export async function query(text) { socket.write(text); return String(await once(socket, "data")); }`;

describe("what a module opens", () => {
  // The delay lets the timers go round before the program ends.
  const use = `${both} console.log(await start(async () => { await sleep(20); return f(); }));`;

  test.each([
    ["an ES module", "m.mjs", `${asModule} ${onPool} { ${OPENINGS} } export const f = () => 1;`],
    [
      "one that awaits first",
      "m.mjs",
      `${asModule} await new Promise((resolve) => setTimeout(resolve, 5));
       ${onPool} { await (await import("gort")).after(1).recv(); ${OPENINGS} } export const f = () => 1;`,
    ],
    ["CommonJS", "m.cjs", `${onPool} { ${OPENINGS} } exports.f = () => 1;`],
  ])("does not hold the process: %s", async (_, name, text) => {
    const head = name.endsWith(".cjs")
      ? `${asModule}\nconst { f } = require("./m.cjs");`
      : `import { f } from "./m.mjs";`;
    expect(await outputOf(head + use, { files: { [name]: text }, limit })).toBe("1\n1");
  });

  test("answers goroutines, and what they open still holds the process", async () => {
    const files = { "db.mjs": DATABASE, "own.mjs": `setTimeout(console.log, 300, "imported");` };
    const source = `
      import { query } from "./db.mjs";
      ${both} console.log(await start(() => Promise.race([chan().recv(), query("raced")])));
      go(async () => {
        console.log(await Promise.race([chan().recv(), query("unawaited")]));
        setTimeout(() => console.log("timer") ?? import("./own.mjs"), 200);
      });`;
    expect(await outputOf(source, { files, limit })).toBe(
      "raced\nraced\nunawaited\ntimer\nimported",
    );
  });

  test("goes on working between goroutines, and hides neither a leak nor a deadlock", async () => {
    const files = {
      "m.mjs": `import { isMainThread } from "node:worker_threads";
        export const due = []; if (!isMainThread) setInterval(() => due.pop()?.trySend("tick"), 100);
        export const later = (c) => void due.push(c);`,
    };
    const head = `import { later } from "./m.mjs"; const c = chan(1); await go(later, c); console.log(await c.recv());`;
    const [leak, stuck] = await Promise.all([
      outputOf(`${head} go(() => c.recv());`, { files, limit }),
      outputOf(`${head} await go(() => c.recv()).catch((e) => console.log(e.code));`, {
        files,
        limit,
      }),
    ]);
    expect([leak, stuck]).toEqual(["tick", "tick\nERR_DEADLOCK"]);
  });

  test("leaves a goroutine's AsyncLocalStorage working, and sets no promise hook of its own", async () => {
    const files = {
      "plain.mjs":
        "export const look = () => Object.getOwnPropertySymbols(Promise.resolve()).length;",
      "m.mjs": `${asModule} ${onPool} setInterval(() => {}, 1); export const f = () => 1;`,
    };
    const source = `
      import { look } from "./plain.mjs"; import { f } from "./m.mjs"; import { AsyncLocalStorage } from "node:async_hooks";
      gomaxprocs(1);
      console.log(await go(() => f() && look()));
      console.log(await go(() => { const als = new AsyncLocalStorage(); return als.run(7, () => sleep(20).then(() => als.getStore())); }));`;
    expect(await outputOf(source, { files, limit })).toBe("0\n7");
  });
});

describe("a preload", () => {
  const use = `${both} console.log(await start(async () => { await sleep(20); return 1; }));`;

  test.each([[{ flags: ["-r", "./pre.cjs"] }], [{ env: { NODE_OPTIONS: "--import ./pre.cjs" } }]])(
    "does not hold the process: %j",
    async (options) => {
      const files = { "pre.cjs": `${onPool} { ${OPENINGS} }` };
      expect(await outputOf(use, { files, limit, ...options })).toBe("1\n1");
    },
  );

  test.each([
    ["-r", "pre.cjs", `const { chan, go } = require("gort"); go(() => {});`],
    ["--import", "pre.mjs", `import { chan, go } from "gort"; await go(() => {});`],
  ])("that calls gort joins the one heap: %s", async (flag, name, head) => {
    const text = `${head} globalThis.own = chan(1); own.trySend("own");`;
    const source = `
      const c = chan(1);
      ${both} {
        await start(async () => {
          while (!globalThis.own) await sleep(1);
          await c.send(globalThis.own);
        });
        console.log(await (await c.recv()).recv());
      }
      assert.ok(stats().threads - stats().spareThreads <= ${procs + 1});`;
    const options = { files: { [name]: text }, flags: [flag, `./${name}`], limit };
    expect(await outputOf(source, options)).toBe("own\nown");
  });

  test("cannot start dedicated threads without end", async () => {
    const files = { "pre.cjs": `require("gort").go.with({ dedicated: true })(() => {});` };
    const { code, stderr } = await program("", { files, flags: ["-r", "./pre.cjs"], limit });
    expect([code, stderr]).toEqual([1, expect.stringContaining("if (isMainThread)")]);
  });

  test.each(["go", "go.with({ dedicated: true })"])(
    "that listens is explained to %s",
    async (go) => {
      const files = {
        "pre.cjs": `const server = require("node:net").createServer().unref();
        server.listen(Number(process.env.TAKEN ?? 0), "127.0.0.1", () => { process.env.TAKEN = server.address().port; });`,
      };
      const source = `while (!process.env.TAKEN) await sleep(1); await ${go}(() => sleep(1e6));`;
      const { code, stderr } = await program(source, { files, flags: ["-r", "./pre.cjs"], limit });
      expect(code).toBe(1);
      expect(stderr).toMatch(
        /EADDRINUSE.*\nA pool thread ran a preload .* again.*if \(isMainThread\)/,
      );
    },
  );
});
