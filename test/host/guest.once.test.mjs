import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { vitePath } from "../../runtime/syntax/files.ts";
import { node, outputOf, root, run, scratchFolder } from "../support/helpers.mjs";

test.each([
  ["a closure", "const n = 1; await go(() => n);"],
  ["a function that only the debugger can name", 'await go((0, eval)("() => 1"));'],
])("%s leaves the host's coverage as it was", async (_, call) => {
  const branchesWith = async (line) => {
    const cwd = scratchFolder({
      "other.mjs":
        "export function sign(n) {\n  if (n < 0) {\n    return -1;\n  }\n  return 1;\n}\n",
      "main.mjs": `import { go } from "gort"; import { sign } from "./other.mjs"; sign(1); ${line} sign(2);`,
    });
    const c8 = join(root, "node_modules/c8/bin/c8.js");
    const { code } = await run(
      node,
      [c8, "--include=other.mjs", "--reporter=json-summary", node, "main.mjs"],
      { cwd },
    );
    expect(code).toBe(0);
    return JSON.parse(readFileSync(join(cwd, "coverage/coverage-summary.json"), "utf8")).total;
  };
  const alone = await branchesWith("");
  expect(alone.lines.pct).toBeLessThan(100);
  expect(await branchesWith(call)).toEqual(alone);
});

test("the debugger is not enabled for closures, imports, classes or packages", async () => {
  const source = `import { Session } from "node:inspector"; import { join } from "node:path"; import { Parser } from "acorn";
    import { Point } from "./point.mjs"; import { half } from "./half.cjs";
    const methods = new Set(), { post } = Session.prototype;
    Session.prototype.post = function (method, ...rest) { methods.add(method.split(".")[0]); return post.call(this, method, ...rest); };
    for (const n of [1, 2]) await go(() => [n, join("a"), half(n)]);
    await go((...all) => all.length, new Point(), half, Parser.parse("1", { ecmaVersion: 2020 }), new URL("a:b"), new Function("return 1"));
    console.log(String([...methods]));`;
  const files = {
    "point.mjs": "export class Point {}",
    "half.cjs": "exports.half = (n) => n / 2;",
  };
  expect(await outputOf(source, { files })).toBe("Runtime");
});

test("a goroutine sees no other's AsyncLocalStorage, and keeps its own", async () => {
  const files = {
    "store.mjs":
      'import { AsyncLocalStorage } from "node:async_hooks"; export const store = new AsyncLocalStorage();',
  };
  const source = `import { store } from "./store.mjs";
    gomaxprocs(1);
    const look = () => store.getStore(), enter = (value) => { store.enterWith(value); return sleep(1).then(look); };
    const seen = await Promise.all([go(enter, "a"), go(look), go(enter, "b"), go(look)]);
    seen.push(await go(look), await go(async () => { await sleep(1); return store.run("c", () => go(look)); }), await go(look));
    console.log(String(seen));`;
  expect(await outputOf(source, { files })).toBe("a,,b,,,,");
});

test.each([
  ["/@fs/C:/x/y.ts", "C:\\app", "win32", "C:\\x\\y.ts"],
  ["/src/y.ts", "C:\\app", "win32", "C:\\app\\src\\y.ts"],
  ["/@fs/x/y.ts", "/app", "darwin", "/x/y.ts"],
  ["/@fs//x/y.ts", "/app", "linux", "/x/y.ts"],
  ["zod", "/app", "linux", undefined],
])("Vite's %s from %s on %s is %s", (specifier, from, platform, expected) => {
  expect(vitePath(specifier, from, platform)).toBe(expected);
});
