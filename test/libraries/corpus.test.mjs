// Programs on real libraries: each gives in a goroutine what it gives when called, or is told how.

import { readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { mend } from "./harness/mend.mjs";
import { mendsIn } from "./harness/paste.mjs";
import { besideGo, inOwnModule, programs } from "./harness/programs.mjs";
import { explain, runProject } from "./harness/run.mjs";
import { withFolder } from "./harness/scratch.mjs";

const cases = programs.map((program) => [program.name, program]);
const verdicts = new Map();

function expectToWork(program, run, note = "") {
  expect(run.verdict, `${explain(run)}\n${note}`).toBe("works");
  // Two calls that fail alike, from a fault in the program, would agree too.
  expect(run.directThrew, run.direct).toBe(program.throws);
}

describe("in a module of its own", () => {
  test.each(cases)("%s works", (name, program) => {
    const { entry, files } = inOwnModule(program);
    return withFolder(name, files, async (folder) => {
      expectToWork(program, await runProject(folder, entry));
    });
  });
});

describe("beside go", () => {
  test.each(cases)("%s works, or is told how to", (name, program) => {
    const { entry, files } = besideGo(program);
    return withFolder(name, files, async (folder) => {
      const first = await runProject(folder, entry);
      verdicts.set(name, first.verdict);
      const starts = first.stdout.match(/main is starting/g) ?? [];
      expect(starts.length, "a thread ran main's own statement again").toBeLessThan(2);
      if (first.verdict === "works") return expectToWork(program, first);

      expect(["warned", "refused"], explain(first)).toContain(first.verdict);
      // In these programs main uses the library for its own ends, which is no set-up.
      if (name.includes("-main-")) expect(first.warnings).toEqual([]);
      const mends = first.messages.flatMap(({ message }) => mendsIn(message));
      expect(mends.length, `no mended line in: ${explain(first)}`).toBeGreaterThan(0);

      const strict = await runProject(folder, entry, { GORT_STRICT: "1" });
      const codes = first.messages.map(({ code }) => code);
      expect(codes, `under GORT_STRICT: ${explain(strict)}`).toContain(strict.refusal?.code);

      const runs = await mend(folder, entry, first);
      expectToWork(program, runs.at(-1), readFileSync(join(folder, entry), "utf8"));
    });
  });

  test("at least three in four work unchanged", { timeout: 400_000 }, async () => {
    // A run of this test alone has no verdicts yet.
    for (const program of programs.filter(({ name }) => !verdicts.has(name))) {
      const { entry, files } = besideGo(program);
      const run = await withFolder(program.name, files, (folder) => runProject(folder, entry));
      verdicts.set(program.name, run.verdict);
    }
    const others = [...verdicts].filter(([, verdict]) => verdict !== "works");
    const list = others.map((pair) => pair.join(": ")).join("\n");
    expect(others.length, list).toBeLessThanOrEqual(programs.length / 4);
  });
});

test("the corpus has at least 48 programs, on at least 26 packages", () => {
  expect(programs.length).toBeGreaterThanOrEqual(48);
  expect(new Set(programs.flatMap(({ packages }) => packages)).size).toBeGreaterThanOrEqual(26);
});
