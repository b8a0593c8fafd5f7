import { appendFileSync, cpSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { node, root, run, scratchFolder } from "./support/helpers.mjs";

function checkWith(file, line) {
  const copy = scratchFolder();
  for (const folder of ["runtime", "src", "features", "workers", "compile", "cli"]) {
    cpSync(join(root, folder), join(copy, folder), { recursive: true });
  }
  appendFileSync(join(copy, file), line);
  return run(node, ["scripts/check-layers.mjs", copy]);
}

test("the source passes the layer check", async () => {
  expect(await checkWith("src/go.ts", "")).toMatchObject({ code: 0 });
});

test.each([
  ["runtime/wait/timer.ts", 'import "../host/cpu";', "timer.ts imports upward, from runtime/host/"],
  ["runtime/memory/map.ts", 'import type { Go } from "../../src/go";', "map.ts imports upward"],
  ["runtime/memory/lock.ts", 'export * from "./pages";', "a circle: "],
  [
    "workers/machine.ts",
    'import "../features/race/install";',
    "machine.ts imports upward, from features/",
  ],
  ["runtime/loose.ts", "export {};", "runtime/loose.ts is in no layer"],
])("it fails on %s with %s", async (file, line, phrase) => {
  expect(await checkWith(file, line)).toMatchObject({
    code: 1,
    stdout: expect.stringContaining(phrase),
  });
});
