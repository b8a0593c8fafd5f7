// The installed package under tools that rewrite the user's code: jest, nyc, and NestJS's decorators.

import { existsSync, readFileSync } from "node:fs";
import { basename, join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { node, run } from "../support/helpers.mjs";
import { home, withFolder } from "./harness/scratch.mjs";
import { CHECK_NAMES, DIALECTS, jestProject, manyFilesProject } from "./runners/jest.mjs";
import { METHODS, NEST_PROJECT } from "./runners/nest.mjs";
import { CALLS, NYC_PROJECT, RESULTS } from "./runners/nyc.mjs";

const tool = (path) => join(home, "node_modules", path);
const JEST = tool("jest/bin/jest.js");

function runNode(cwd, ...args) {
  return run(node, args, { cwd, env: { GOMAXPROCS: "2" }, limit: 120_000 });
}

function readJson(folder, name) {
  const file = join(folder, name);
  return existsSync(file) ? JSON.parse(readFileSync(file, "utf8")) : undefined;
}

const coverageIn = (folder) => readJson(folder, "coverage/coverage-final.json");

function callsOf(coverage, file, name) {
  const { fnMap, f } = Object.values(coverage).find(({ path }) => basename(path) === file);
  return f[Object.keys(fnMap).find((key) => fnMap[key].name === name)];
}

describe.each(Object.keys(DIALECTS))("%s", (dialect) => {
  describe.each([
    ["without coverage", []],
    ["with coverage", ["--coverage"]],
  ])("%s", (_, flags) => {
    let ran, checks, coverage;

    beforeAll(() =>
      withFolder("jest", jestProject(DIALECTS[dialect]), async (folder) => {
        const report = ["--json", "--outputFile=results.json"];
        // By default jest gives a worker half a second to exit, which a busy machine can outlast.
        const workers = ["--maxWorkers=2", "--workerGracefulExitTimeout=30000"];
        ran = await runNode(folder, JEST, ...workers, ...report, ...flags);
        const files = readJson(folder, "results.json")?.testResults ?? [];
        checks = files.flatMap((file) => file.assertionResults);
        coverage = coverageIn(folder);
      }),
    );

    test.each(CHECK_NAMES)("%s", (name) => {
      const check = checks.find(({ title }) => title === name);
      expect(check?.status, check?.failureMessages.join("\n") ?? ran.stderr).toBe("passed");
    });

    test("jest ends well, with no warning", () => {
      expect(ran.code, ran.stderr).toBe(0);
      expect(ran.stderr).not.toMatch(/GORT_|failed to exit|did not exit|torn down/);
    });

    if (flags.length > 0) {
      test("a function that ran only in a goroutine is covered", () => {
        const file = `library.${DIALECTS[dialect].extension}`;
        expect(callsOf(coverage, file, "onlyInGoroutine")).toBeGreaterThan(0);
        expect(callsOf(coverage, file, "neverCalled")).toBe(0);
      });
    }
  });
});

test.runIf(process.platform === "linux")("jest -i keeps its threads level, and exits", () =>
  withFolder("jest-in-band", manyFilesProject(8), async (folder) => {
    const { code, stderr } = await runNode(folder, JEST, "-i");
    expect(code, stderr).toBe(0);
    expect(stderr).not.toMatch(/did not exit|torn down|Warning/);
    const counts = readFileSync(join(folder, "threads.txt"), "utf8").trim().split("\n").map(Number);
    expect(counts).toHaveLength(8);
    // A pool may still be growing, or the last file's still stopping. A leak adds seven or more.
    expect(Math.max(...counts) - counts[0], counts.join(" ")).toBeLessThanOrEqual(3);
  }),
);

describe("nyc", () => {
  let ran, coverage;

  beforeAll(() =>
    withFolder("nyc", NYC_PROJECT, async (folder) => {
      ran = await runNode(folder, tool("nyc/bin/nyc.js"), node, "main.js");
      coverage = coverageIn(folder);
    }),
  );

  test("runs copied and imported functions", () => {
    expect([ran.code, ran.stderr]).toEqual([0, ""]);
    expect(JSON.parse(ran.stdout)).toEqual(RESULTS);
  });

  test.each(CALLS)("reports that in %s, %s ran %i times", (file, name, calls) => {
    expect(callsOf(coverage, file, name)).toBe(calls);
  });
});

describe("a NestJS service", () => {
  let ran, validated;

  beforeAll(() =>
    withFolder("nest", NEST_PROJECT, async (folder) => {
      const compiled = await runNode(folder, tool("typescript/bin/tsc"));
      expect(compiled.code, compiled.stdout).toBe(0);
      ran = await runNode(folder, "out/main.js", ...METHODS.map(([, method]) => method));
      validated = await runNode(folder, "out/main.js", "ownValidation");
    }),
  );

  test.each(METHODS)("calls go with %s", (_, method, result) => {
    expect(JSON.parse(ran.stdout)[method]).toEqual(result);
  });

  test("ends well, with no warning", () => expect([ran.code, ran.stderr]).toEqual([0, ""]));

  // The class is copied, and what its decorators told the validator is not.
  test("validates a DTO of its own file, or is told that the decorators are missing", () => {
    if (/GORT_SET_UP_NOT_SEEN|ERR_NOT_SENDABLE/.test(validated.stdout + validated.stderr)) return;
    expect(JSON.parse(validated.stdout).ownValidation).toEqual(["cents"]);
  });
});
