// Programs on real libraries: each gives in a goroutine what it gives when called, or is told how.

import { readFileSync } from "node:fs";
import { join } from "node:path";
import { build } from "esbuild";
import gort from "gort/esbuild";
import { describe, expect, test } from "vitest";
import { REGISTER } from "../support/helpers.mjs";
import { mend } from "./harness/mend.mjs";
import { mendsIn } from "./harness/paste.mjs";
import { asChecked, besideGo, inOwnModule, programs } from "./harness/programs.mjs";
import { explain, runProject } from "./harness/run.mjs";
import { withFolder } from "./harness/scratch.mjs";

const casesOf = (isWanted) => programs.filter(isWanted).map((program) => [program.name, program]);
const cases = casesOf(({ checked }) => !checked);
const verdicts = new Map();
const SEEDED = [
  "chance-seeded-changes",
  "faker-instance-changes",
  "faker-seed",
  "seedrandom-stream-changes",
];

function expectToWork(program, run, note = "") {
  expect(run.verdict, `${explain(run)}\n${note}`).toBe("works");
  // Two calls that fail alike, from a fault in the program, would agree too.
  expect(run.directThrew, run.direct).toBe(program.throws);
}

const WAYS = {
  plain: runProject,
  "under gort/register": (folder, entry) => runProject(folder, entry, {}, REGISTER),
  async "bundled and minified"(folder, entry) {
    const [format, outfile] = [entry.endsWith(".mjs") ? "esm" : "cjs", `out/${entry}`];
    // The judge is CommonJS, which in an ES module needs a `require`.
    const js =
      'import { createRequire as $make } from "node:module"; const require = $make(import.meta.url);';
    const options = {
      bundle: true,
      minify: true,
      platform: "node",
      banner: format === "esm" ? { js } : {},
    };
    await build({
      ...options,
      absWorkingDir: folder,
      entryPoints: [entry],
      outfile,
      format,
      plugins: [gort()],
    });
    return runProject(folder, outfile);
  },
};

describe.each(Object.keys(WAYS))("in a module of its own, %s", (way) => {
  test.concurrent.each(cases)("%s works", (name, program) => {
    const { entry, files } = inOwnModule(program);
    return withFolder(name, files, async (folder) => {
      const run = await WAYS[way](folder, entry);
      if (!name.endsWith("-empties")) return expectToWork(program, run);
      // Its module would empty a folder again on each thread.
      expect(run.refusal?.code, explain(run)).toBe("ERR_THREAD_START");
      if (way === "plain") expectToWork(program, (await mend(folder, entry, run)).at(-1));
    });
  });
});

describe("beside go", () => {
  test.concurrent.each(casesOf(({ checked }) => checked))(
    "%s differs, with no warning",
    (name, program) => {
      const { entry, files } = asChecked(program);
      return withFolder(name, files, async (folder) => {
        const run = await runProject(folder, entry);
        expect(run.verdict, explain(run)).toBe("silently different");
      });
    },
  );

  test.concurrent.each(cases)(
    "%s works, or is refused with lines that mend it",
    (name, program) => {
      const { entry, files } = besideGo(program);
      return withFolder(name, files, async (folder) => {
        const first = await runProject(folder, entry);
        verdicts.set(name, first.verdict);
        const starts = first.stdout.match(/main is starting/g) ?? [];
        expect(starts.length, "a thread ran main's own statement again").toBeLessThan(2);
        if (first.verdict === "works" && !program.changes) return expectToWork(program, first);

        if (program.changes)
          expect(first.refusal?.code, explain(first)).toBe("GORT_STATE_PER_THREAD");
        expect(name, explain(first)).not.toContain("-bare-");
        expect(first.verdict, explain(first)).toBe("refused");
        // In these programs main uses the library for its own ends, which is no set-up.
        if (name.includes("-main-")) expect(first.refusal.code).not.toBe("GORT_SET_UP_NOT_SEEN");
        const mends = first.messages.flatMap(({ message }) => mendsIn(message));
        // No one line mends a seeded generator. advice.test.mjs and faker-seeds-itself.mjs follow the advice for one.
        if (SEEDED.includes(name)) {
          expect(first.refusal.message).toContain("a seed of its own for each item");
          return expect(mends).toEqual([]);
        }
        expect(mends.length, `no mended line in: ${explain(first)}`).toBeGreaterThan(0);

        const runs = await mend(folder, entry, first);
        expectToWork(program, runs.at(-1), readFileSync(join(folder, entry), "utf8"));
      });
    },
  );

  test("at least seven in ten work unchanged", { timeout: 400_000 }, async () => {
    // A run of this test alone has no verdicts yet.
    for (const program of programs.filter(({ name, checked }) => !checked && !verdicts.has(name))) {
      const { entry, files } = besideGo(program);
      const run = await withFolder(program.name, files, (folder) => runProject(folder, entry));
      verdicts.set(program.name, run.verdict);
    }
    const others = [...verdicts].filter(([, verdict]) => verdict !== "works");
    const list = others.map((pair) => pair.join(": ")).join("\n");
    expect(others.length, list).toBeLessThanOrEqual(cases.length * 0.3);
  });
});

describe.each(Object.keys(WAYS).slice(1))("beside go, %s", (way) => {
  test.concurrent.each(cases)(
    "%s works where it does plain, or is told how to",
    (name, program) => {
      const { entry, files } = besideGo(program);
      return withFolder(name, files, async (folder) => {
        const run = await WAYS[way](folder, entry);
        if (run.verdict === "works" && !program.changes) return expectToWork(program, run);
        expect(run.verdict, explain(run)).toBe("refused");
        expect(
          verdicts.get(name) ?? (await runProject(folder, entry)).verdict,
          explain(run),
        ).not.toBe("works");
      });
    },
  );
});

test("the corpus has at least 85 programs, on at least 50 packages", () => {
  expect(programs.length).toBeGreaterThanOrEqual(85);
  expect(new Set(programs.flatMap(({ packages }) => packages)).size).toBeGreaterThanOrEqual(50);
});
