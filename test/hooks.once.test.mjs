import { cpSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { addHooks } from "../build/runtime/hooks.js";
import { node, root, run, scratchFolder } from "./support/helpers.mjs";

test("those who fill one hook are called in order, and each can leave", () => {
  const [hooks, calls] = [{ heard: undefined }, []];
  const [first, second] = ["first", "second"].map((name) =>
    addHooks(hooks, { heard: (word) => calls.push(`${name} ${word}`) }),
  );
  expect(hooks.heard("a")).toBe(2);
  first();
  hooks.heard("b");
  second();
  expect([calls, hooks.heard]).toEqual([["first a", "second a", "second b"], undefined]);
});

test.each([
  ["race", "installRaceDetector"],
  ["preemption", "installPreemption"],
  ["set-up", "installSetUpChecks"],
])("gort compiles without features/%s and the lines that install it", async (feature, install) => {
  const cwd = scratchFolder();
  for (const path of ["runtime", "src", "features", "workers", "compile", "cli", "tsconfig.json"])
    cpSync(join(root, path), join(cwd, path), { recursive: true });
  rmSync(join(cwd, "features", feature), { recursive: true });
  const core = join(cwd, "workers/core.ts");
  const lines = readFileSync(core, "utf8").split("\n");
  writeFileSync(core, lines.filter((line) => !line.includes(install)).join("\n"));
  const tsc = join(root, "node_modules/typescript/bin/tsc");
  expect(await run(node, [tsc, "--noEmit"], { cwd })).toMatchObject({ code: 0, stdout: "" });
});
