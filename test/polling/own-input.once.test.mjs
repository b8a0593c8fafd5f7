// Plain functions that poll for what only their own thread's event loop can bring.

import { describe, expect, test } from "vitest";
import { outputOf, program } from "../support/helpers.mjs";

const limit = 60_000;
const files = { "data.txt": "12345" };
const helpers = `import { readFile } from "node:fs/promises";
  function ask() { const c = chan(1); readFile("data.txt").then((data) => c.trySend(data.length)); return c; }
  function waitFor(c) { let got; while (!(got = c.tryRecv())); return got.value; }
  const read = () => (waitFor(ask()))
  const promised = c => { for (;;) if (c.tryRecv()) return Promise.resolve("kept"); };
  function fail(c) { do {} while (!c.tryRecv()); throw new RangeError("late"); }
`;

describe.each([
  ["on threads", {}],
  ["with the compile step", { flags: ["--import", "gort/register"] }],
  ["inline", { env: { GORT_INLINE: "1" } }],
])("%s", (_, options) => {
  const run = (source) => outputOf(helpers + source, { files, limit, ...options });

  test("a wait for input ends, in the goroutine's function or in its helpers", async () => {
    const source = `const add = (more) => go(() => read() + more);
      console.log(String([
        await go(() => { const c = ask(); for (;;) { const got = c.tryRecv(); if (got) return got.value; } }),
        await go(function (a, b = 2) { return waitFor(ask()) + a + b + arguments.length; }, 1),
        await add(1),
        await go(async () => { await sleep(1)
          waitFor(ask())
          return read() + waitFor(await go(ask)); }),
        await go(async () => promised(ask()) instanceof Promise),
        await go(() => promised(ask())),
        await go(() => { try { fail(ask()); } catch (error) { return error.message; } }),
        await go(() => fail(ask())).catch((error) => error.name),
        await go(async () => { const c = chan(1); await null; sleep(5).then(() => c.trySend(7)); return waitFor(c); }),
      ]));`;
    expect(await run(source)).toBe("5,9,6,10,true,kept,late,RangeError,7");
  });
});

test("so it does in goroutines that are nested, dedicated, or many at once", async () => {
  const source = `const sizes = await Promise.all([
      go(() => { read(); return go(() => read()); }),
      go(() => go(async () => read())),
      go.with({ dedicated: true })(read),
      ...Array.from({ length: 12 }, () => go(read)),
    ]);
    console.log(sizes.join(""));`;
  expect(await outputOf(helpers + source, { files, limit })).toBe("5".repeat(15));
});

test("a helper that need not wait runs to its end, and keeps its text", async () => {
  const source = `console.log(String(await go(async (text) => {
      let isInterrupted = false;
      queueMicrotask(() => { isInterrupted = true; });
      const c = chan(1);
      c.trySend(3);
      return [waitFor(c), isInterrupted, String(waitFor) === text];
    }, String(waitFor))));`;
  expect(await outputOf(helpers + source, { files, limit })).toBe("3,false,true");
});

describe("a wait for input ends wherever it is written", () => {
  const ask = `import { readFile } from "node:fs/promises";
    function ask() { const c = chan(1); readFile("data.txt").then((data) => c.trySend(data.length)); return c; }
  `;
  const own = `
    const port = { extra: 1, read() { const c = ask(); for (;;) { const got = c.tryRecv(); if (got) return got.value + this.extra; } } };
    class Port {
      extra = 2;
      static open() { return new Port().twice(); }
      once(c) { let got; while (!(got = c.tryRecv())); return got.value + this.extra; }
      twice() { return (this /* . */) // .
        .once(ask()) + this["once"](ask()); }
    }
    function down(n) { if (n > 0) return down(n - 1) + 1; const c = ask(); while (!c.tryRecv()); return 0; }
    function even(n) { return n === 0 ? down(0) : odd(n - 1) + 1; }
    function odd(n) { return even(n - 1) + 1; }
    function inner(extra) { const c = ask(); const wait = () => { for (;;) if (c.tryRecv()) return extra; }; return wait(); }
    async function later() { await null; const c = ask(); while (!c.tryRecv()); return "later"; }
  `;
  const calls = `console.log(String([
    await go(() => port.read()), await go(async () => Port.open()), await go(down, 3), await go(() => even(4)),
    await go(() => inner(7) + inner(8)), await go(() => inner()), await go(later), await go(async () => await later()),
  ]));`;
  const expected = "6,14,3,4,15,,later,later";

  test.each([[[]], [["--import", "gort/register"]]])("in a copy, with %j", async (flags) => {
    expect(await outputOf(ask + own + calls, { files, limit, flags })).toBe(expected);
  });

  test("in an imported module, with the compile step", async () => {
    const names = "{ port, Port, down, even, inner, later }";
    const lib = `import { chan } from "gort"; ${ask} ${own} export ${names};`;
    const options = {
      files: { ...files, "lib.mjs": lib },
      limit,
      flags: ["--import", "gort/register"],
    };
    expect(await outputOf(`import ${names} from "./lib.mjs"; ${calls}`, options)).toBe(expected);
  });
});

describe("a loop that also works", () => {
  const programOf = (
    request,
    first = "",
  ) => `import { pbkdf2 } from "node:crypto"; import { stat } from "node:fs"; import { gzip } from "node:zlib";
    class Job { #list = []; run() { const c = chan(), done = () => c.close(), list = []; ${first}; ${request};
      while (!c.tryRecv()) list.push(list.pop()); return list.length; } }
    console.log(await go(() => new Job().run()));`;
  const REQUESTS = [
    'stat("data.txt", done)',
    'pbkdf2("a", "b", 1, 8, "sha1", done)',
    'const hour = setTimeout(() => {}, 3_600_000); gzip("a", () => { clearTimeout(hour); done(); })',
  ];
  const kindsOf = (stderr) => stderr.match(/works in a loop|never end/g);

  test.each(REQUESTS)("ends, with a warning, when it waits for %s", async (request) => {
    const { stdout, stderr } = await program(programOf(request), { files, limit });
    expect(stdout).toBe("1\n");
    expect(stderr).toMatch(/GORT_THREAD_HELD.*main\.mjs:3/);
    expect(kindsOf(stderr)).toEqual(["works in a loop"]);
  });

  test("ends when it waits for a task of V8's, which nothing shows", async () => {
    const request = "WebAssembly.compile(Uint8Array.of(0, 97, 115, 109, 1, 0, 0, 0)).then(done)";
    expect(await outputOf(programOf(request), { files, limit })).toBe("1");
  });

  const NO_TWIN = "this.#list";
  const UNTIL_WARNED =
    'process.on("warning", ({ message }) => { console.log(message); process.exit(); });';

  test.each(REQUESTS)("speaks if it cannot yield for %s", async (request) => {
    const { stdout } = await program(UNTIL_WARNED + programOf(request, NO_TWIN), { files, limit });
    expect(stdout).toMatch(/main\.mjs:3.*never end/);
  });

  test.each(["setTimeout", "setImmediate"])("speaks in a callback of %s", async (later) => {
    const source = programOf(REQUESTS[1], NO_TWIN).replace(
      "go(() => new Job().run())",
      `go(() => new Promise((done) => { ${later}(() => done(new Job().run())); }))`,
    );
    expect((await program(UNTIL_WARNED + source, { limit })).stdout).toMatch(/never end/);
  });

  test("speaks after a minute if it cannot yield for a promise, which nothing shows", async () => {
    const fast =
      "const { bigint } = process.hrtime; process.hrtime = () => [0, Number(bigint()) * 30];";
    const source = UNTIL_WARNED + programOf("Promise.resolve().then(done)", NO_TWIN);
    const options = { files: { "fast.cjs": fast }, limit, flags: ["--require", "./fast.cjs"] };
    expect((await program(source, options)).stdout).toMatch(/main\.mjs:3.*never end/);
  });

  test("says nothing if it only waits for another thread", async () => {
    const source = `import { stat } from "node:fs/promises";
      class Job { #steps = []; run(ctx) { while (!ctx.err()) this.#steps.push(this.#steps.pop()); } }
      const run = (ctx, steps = []) => { while (!ctx.err()) steps.push(steps.pop()); };
      const [ctx] = withTimeout(background(), 4000);
      const alone = go.with({ dedicated: true });
      await Promise.all([
        go(() => new Job().run(ctx)),
        go(async () => { await sleep(1); run(ctx); }),
        alone(async () => { await stat("."); run(ctx); }),
        alone(async () => { await stat("."); new Job().run(ctx); }),
      ]);`;
    expect(await program(source, { limit })).toMatchObject({ stdout: "", stderr: "" });
  });
});

test("a loop that can yield is not warned of while its answers keep changing", async () => {
  const source = `import { pbkdf2 } from "node:crypto"; const count = new AtomicInt();
    const waited = go(() => { count.add(1); pbkdf2("a", "b", 1, 8, "sha1", () => {}); while (count.load() >= 0); });
    while (count.load() === 0) await sleep(1);
    for (const end = Date.now() + 4000; Date.now() < end; await sleep(10)) count.add(1);
    count.store(-1); await waited;`;
  expect(await outputOf(source, { limit })).toBe("");
});

test("functions that recurse through a wait keep their depth", async () => {
  const source = `const mu = new Mutex();
    function locked() { while (!mu.tryLock()); mu.unlock(); return 0; }
    function even(n) { return n === 0 ? locked() : odd(n - 1) + 1; }
    function odd(n) { return even(n - 1) + 1; }
    function deepest(n) { try { return deepest(n + 1); } catch { return n; } }
    const depth = 2 * Math.floor((await go(deepest, 0)) / 3);
    console.log((await go(() => even(depth))) === depth);`;
  expect(await outputOf(source, { limit })).toBe("true");
});

test("so it does in a function that was called often before, and in many closures", async () => {
  // Node 26 does not list the request of `readFile`, and does list this one.
  const source = `import { stat } from "node:fs/promises";
    function size() { const c = chan(1); stat("data.txt").then((file) => c.trySend(file.size)); return c; }
    const closed = chan(); closed.close();
    gomaxprocs(1);
    await go(() => { for (let i = 0; i < 1000; i++) waitFor(closed); });
    console.log(await go(read), await go(() => {
      const c = size();
      for (let i = 0; i < 1000; i++) waitFor(closed);
      let sum = waitFor(c);
      for (let i = 0; i < 120; i++) { const d = size(), wait = () => waitFor(d); sum += wait(); }
      return sum;
    }));`;
  expect(await outputOf(helpers + source, { files, limit })).toBe("5 605");
});

describe("a function that might wait, and does not, gives what a direct call does", () => {
  const WAIT = "while (!c.tryRecv());";
  const flags = ["--import", "gort/register"];
  const start = "const c = chan(); c.close();";

  test("when what it imports is assigned again", async () => {
    const uses = (from, name, value = name) =>
      `import { ${name} } from "${from}"; export function ${name}Now(c) { ${WAIT} return ${value}; }`;
    const files = {
      "state.mjs": `function first(level) {} export let level = 1; let inner = () => 1; export { inner as aliased };
        export let read = () => 1; export function raise() { level++; read = inner = () => 2; }`,
      "barrel.mjs": `export * from "./state.mjs";`,
      "node_modules/kept/package.json": `{ "type": "module", "main": "index.js" }`,
      "node_modules/kept/index.js": "export let kept = 1; export function keep() { kept++; }",
      "lib.mjs": `${uses("./state.mjs", "level")} ${uses("./state.mjs", "aliased", "aliased()")}
        ${uses("./barrel.mjs", "read", "read()")} ${uses("kept", "kept")}
        let calls = 0; export function callsNow(c) { ${WAIT} return ++calls; } export const count = () => calls;`,
    };
    const source = `import { aliasedNow, callsNow, count, keptNow, levelNow, readNow } from "./lib.mjs";
      import { raise } from "./state.mjs"; import { keep } from "kept"; ${start}
      function all() { return [levelNow(c), aliasedNow(c), readNow(c), keptNow(c), callsNow(c), count()].join(""); }
      console.log(await go(() => { const before = all(); raise(); keep(); return before + " " + all(); }));`;
    expect(await outputOf(source, { files, limit, flags })).toBe("111111 222222");
  });

  test("when it uses the variables of a CommonJS module", async () => {
    const files = {
      "other.cjs": "exports.x = 8;",
      "lib.cjs": `const { go } = require("gort"); exports.k = 5;
        function spawns(c) { ${WAIT} return go(() => require("./other.cjs").x); }
        function reads(c) { ${WAIT} return exports.k; }
        function swap() { exports = { k: 7 }; }
        exports.spawns = spawns; exports.reads = reads; exports.swap = swap;`,
    };
    const source = `import { reads, spawns, swap } from "./lib.cjs"; ${start}
      console.log(await go(spawns, c), await go(() => [reads(c), swap(), reads(c)].join("")));`;
    expect(await outputOf(source, { files, limit, flags })).toBe("8 57");
  });

  test("when it is a method of a class whose captures change", async () => {
    const source = `${start} let label = "one";
      class Labelled { get(c) { ${WAIT} return label; } }
      gomaxprocs(1);
      const first = await go(() => new Labelled().get(c));
      label = "two";
      console.log(first, await go(() => new Labelled().get(c)));`;
    expect(await outputOf(source, { limit })).toBe("one two");
  });

  test("in closures of every shape", async () => {
    const bodies = [
      `const wait = (c) => () => { ${WAIT} return 2; }; return wait(c)();`,
      `const early = () => { ${WAIT} return late; }; var first = early(), late = 1; return [first, early()];`,
      `const w = 5, keep = () => w, make = function w() { return function z() { ${WAIT} return typeof w; }; }; const z = make(); return z();`,
      `function waits(c) { ${WAIT} return 7; } waits(c); return (async () => waits(c))();`,
      `let reads = 0; const plain = () => 1, wait = () => { ${WAIT} }, got = { get wait() { reads++; return plain; } };
       const proxy = new Proxy({}, { get() { reads++; return plain; } });
       for (const o of [got, got, proxy, proxy]) o.wait(); wait(); return reads;`,
      `const o = { n: 1, result(a = this.n) { ${WAIT} return [a, arguments.length]; } }; return (o.result)().concat(o?.result(3));`,
    ];
    const source = `${start}
      for (const fn of [${bodies.map((body) => `() => { ${body} }`)}])
        console.log(String(await go(fn)) === String(await fn()));
      const curried = (c) => () => { ${WAIT} return 2; };
      console.log((await go(curried, c))() === 2);`;
    expect((await outputOf(source, { limit })).split("\n")).toEqual(Array(7).fill("true"));
  });
});
