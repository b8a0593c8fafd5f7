// A native addon that only goroutines load, on threads that then end.

import { join } from "node:path";
import { expect, test } from "vitest";
import { node, run } from "../support/helpers.mjs";
import { withFolder } from "./harness/scratch.mjs";

const HEAD = `import { go, gomaxprocs, shutdown, sleep, stats } from "gort";
  const strip = async () => (await (await import("@swc/core")).transform("let a: number", { jsc: { parser: { syntax: "typescript" } } })).code;
  const until = async (isDone) => { while (!isDone()) await sleep(10); };`;

test.each([
  [
    "a spare M that retires",
    `gomaxprocs(1);
    async function onASpare() {
      const flag = new Int32Array(new SharedArrayBuffer(8)), held = go(() => { for (flag[1] = 1; Atomics.load(flag, 0) === 0; ); });
      await until(() => flag[1] === 1);
      const code = await go(strip);
      Atomics.store(flag, 0, 1);
      await Promise.all([held, until(() => stats().spareThreads === 0)]);
      return code;
    }
    const first = await onASpare(), second = await onASpare();`,
  ],
  [
    "a dedicated thread that retires",
    `const dedicated = go.with({ dedicated: true }), first = await dedicated(strip);
    await until(() => stats().threads === 0);
    const second = await dedicated(strip);`,
  ],
  [
    "a shutdown",
    "const first = await go(strip); await shutdown(); const second = await go(strip);",
  ],
])("@swc/core outlives %s", (_, body) =>
  withFolder(
    "addon",
    { "main.mjs": `${HEAD} ${body} console.log(first + second);` },
    async (cwd) => {
      const ran = await run(node, [join(cwd, "main.mjs")], { cwd, limit: 60_000 });
      expect(ran).toEqual({ code: 0, stdout: "var a;\nvar a;\n\n", stderr: "" });
    },
  ),
);
