// Plain functions that poll for what only their own thread's event loop can bring.

import { describe, expect, test } from "vitest";
import { outputOf } from "../support/helpers.mjs";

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
