import { expect, test } from "vitest";
import { outputOf, program } from "../support/helpers.mjs";

const STORAGE = `import { AsyncLocalStorage } from "node:async_hooks";`;
const GORT = `import { go, propagate } from "gort";`;

test("every kind of goroutine has a copy of the store of its spawn", async () => {
  const source = `${STORAGE}
    const request = new AsyncLocalStorage(), other = new AsyncLocalStorage();
    propagate(request);
    propagate(other);
    propagate(request);
    const id = async () => { await sleep(1); return request.getStore()?.id; };
    async function all() {
      const [group, out] = [new WaitGroup(), chan(2)];
      group.go(async () => out.trySend(await id()));
      afterFunc(1, async () => out.trySend(await id()));
      const streamed = [];
      for await (const each of fanOut([1, 2], id)) streamed.push(each);
      return new Set([
        await go(id), await go(() => go(id)), await go.with({ dedicated: true })(id), await go.with({ concurrency: 1 })(id),
        await out.recv(), await out.recv(), ...streamed, ...await parallelMap([1, 2, 3], id),
        await parallelReduce(range(5), () => undefined, id, (a, b) => a ?? b),
      ]);
    }
    console.log(...await Promise.all([1, 2, 3].map((n) => request.run({ id: n }, all))), await all());
    const store = { id: 4 };
    const changed = request.run(store, () => other.run(0, () => go(() => [++request.getStore().id, other.getStore()])));
    store.id = 9;
    console.log(await changed, store.id, await go(() => request.run({ id: 7 }, () => go(id))));`;
  expect(await outputOf(source)).toBe(
    "Set(1) { 1 } Set(1) { 2 } Set(1) { 3 } Set(1) { undefined }\n[ 5, 0 ] 9 7",
  );
});

const ACCESS = `export const run = (id, work) => storage.run(id, work), who = () => storage.getStore();`;

test.each([
  ["is exported", `export const storage = new AsyncLocalStorage();`, "propagate(context.storage);"],
  [
    "is a field of an export",
    `const storage = new AsyncLocalStorage(); export const app = { parts: { storage } };`,
    "propagate(context.app.parts.storage);",
  ],
  [
    "is propagated by its module",
    `const storage = new AsyncLocalStorage(); propagate(storage);`,
    "",
  ],
  [
    "is private, and propagated later",
    `const storage = new AsyncLocalStorage(); export const init = () => propagate(storage);`,
    "context.init();",
  ],
  [
    "is given by a function",
    `const storage = new AsyncLocalStorage(); export const get = () => storage;`,
    "propagate(context.get());",
  ],
  [
    "is propagated in a setUp",
    `export const storage = new AsyncLocalStorage();`,
    "setUp(() => propagate(context.storage));",
  ],
  [
    "is made for each thread",
    `export const storage = perThread(() => new AsyncLocalStorage());`,
    "propagate(context.storage);",
  ],
])("a module's storage that %s", async (_, made, start) => {
  const files = {
    "context.mjs": `${STORAGE} import { perThread, propagate } from "gort"; ${made} ${ACCESS}`,
  };
  const source = `import * as context from "./context.mjs"; import { run, who } from "./context.mjs";
    ${start}
    console.log(await run(1, () => go(async () => (await import("./context.mjs")).who())));
    await run(2, async () => console.log(await go(who), await go(() => go(who)), await go(() => run(3, () => go(who)))));
    console.log(await go(who));`;
  expect(await outputOf(source, { files })).toBe("1\n2 2 3\nundefined");
});

test("a CommonJS module's storage, and one in the module that spawns", async () => {
  const files = {
    "context.cjs": `const { AsyncLocalStorage } = require("node:async_hooks"); const storage = new AsyncLocalStorage();
      module.exports = { storage, who: () => storage.getStore() };`,
    "handler.mjs": `${STORAGE} ${GORT} export const own = new AsyncLocalStorage(); propagate(own);
      export const read = () => own.getStore(), handle = (id) => own.run(id, () => go(read));`,
  };
  const source = `import context from "./context.cjs"; import { handle, own, read } from "./handler.mjs";
    propagate(context.storage);
    console.log(await context.storage.run("a", () => go(context.who)), await handle("b"), await own.run("c", () => go(read)), await handle("d"));`;
  expect(await outputOf(source, { files })).toBe("a b c d");
});

test("capture runs at the spawn and restore around the goroutine, once, from a preload too", async () => {
  const files = {
    "trace.mjs": `${STORAGE} export const spans = new AsyncLocalStorage();`,
    "preload.mjs": `${GORT} import { spans } from "./trace.mjs";
      propagate({ capture: () => spans.getStore()?.path(), 
        restore(path, run) { const outer = spans.getStore()?.path() ?? ""; return spans.run({ path: () => outer + path + "/child" }, run); } });`,
  };
  const source = `import { spans } from "./trace.mjs";
    const path = () => spans.getStore().path();
    console.log(...await spans.run({ path: () => "root" }, () => Promise.all([go(path), go(() => go(path)), go.with({ dedicated: true })(path)])));`;
  for (const [flags, head] of [
    [["--import", "./preload.mjs"], ""],
    [[], 'import "./preload.mjs";'],
  ])
    expect(await outputOf(head + source, { files, flags })).toBe(
      "root/child root/child/child root/child",
    );
});

test("what cannot be carried is an error of that call alone", async () => {
  const source = `${STORAGE}
    const request = new AsyncLocalStorage();
    propagate(request);
    await assert.rejects(request.run({ seen: new WeakMap() }, () => go(() => 1)), { code: "ERR_NOT_SENDABLE", message: /propagate.*seen/ });
    for (const bad of [undefined, {}, { capture() {} }]) assert.throws(() => propagate(bad), { code: "ERR_INVALID_ARGUMENT" });
    propagate({ capture: () => request.getStore(), restore(store, run) { if (store === "bad") throw new RangeError("no"); return run(); } });
    await assert.rejects(request.run("bad", () => go(() => 1)), RangeError);
    console.log(await go(() => 1), numGoroutine());`;
  expect(await outputOf(source)).toBe("1 1");
});

test("a storage that is not propagated points to propagate, and never to setUp", async () => {
  const files = {
    "context.mjs": `${STORAGE} export const storage = new AsyncLocalStorage(); ${ACCESS}`,
  };
  const source = `${STORAGE} import { storage, who } from "./context.mjs";
    const local = new AsyncLocalStorage();
    await local.run(1, () => go(() => local.getStore())).catch((error) => console.log(error.message));
    await storage.run(1, () => go(who));`;
  const { code, stdout, stderr } = await program(source, { files });
  expect(code).toBe(1);
  for (const text of [stdout, stderr]) {
    expect(text).toContain('propagate from "gort"');
    expect(text).not.toMatch(/setUp|perThread/);
  }
});
