// GORT_INLINE and gort/test, in the installed package under each test runner.

import { readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { node, root, run } from "../support/helpers.mjs";
import { home, withFolder } from "./harness/scratch.mjs";

const [JEST, VITEST, C8] = [
  join(home, "node_modules/jest/bin/jest.js"),
  join(root, "node_modules/vitest/vitest.mjs"),
  join(root, "node_modules/c8/bin/c8.js"),
];
const CLI = join(home, "node_modules/gort/dist/cli.cjs");

const RATES = `export function rateOf(currency) { return 1; }
export default { name: "real" };`;
const SERVICE = `import { after, chan, go, parallelMap, select, sleep } from "gort";
import { readFileSync } from "node:fs";
import rates, { rateOf } from "./rates.js";

export function total(amounts, currency) {
  return go(async () => {
    const rate = await rateOf(currency);
    return amounts.reduce((sum, amount) => sum + amount * rate, 0);
  });
}
export const convert = (amounts) => parallelMap(amounts, (amount) => {
  return amount * rateOf("EUR");
});
export const source = () => go(() => [rates.name, readFileSync("rates.txt", "utf8")]);
export function never() {
  return go(() => {
    return "never";
  });
}
export async function lookUp(room) {
  const result = chan(room), began = Date.now();
  go(async () => {
    await sleep(7_200_000);
    await result.send(Date.now() - began);
  });
  return [(await select({ result, timeout: after(3_600_000) })).case, room && await result.recv()];
}`;

const SIMULATIONS = `import assert from "node:assert"; import { chan, go } from "gort"; import { settled, simulate } from "gort/test";
  import { lookUp, total } from "./service.js";
  test("simulates", async () => {
    assert.equal(String(await simulate(() => lookUp(1))), "timeout,7200000");
    await assert.rejects(simulate(() => lookUp(0)), { code: "ERR_GOROUTINE_LEAK", message: /waiting: send on channel.*\\n.*service.js:24/ });
    assert.equal(await simulate(() => go(async () => { await settled(); return total([1, 2], "EUR"); })), 3);
    assert.equal(await total([1, 2], "EUR"), 3);
    const list = [1], closed = chan(), poll = () => { for (list.length; !closed.tryRecv(); ); };
    await assert.rejects(simulate(() => go(poll)), { code: "ERR_WOULD_BLOCK" });
    assert.ok(await simulate(() => go((given) => [list, given, []].every((each) => each instanceof Array), list)));
  });`;

const mocks = (
  mock,
) => `import * as fs from "node:fs"; import { rateOf } from "./rates.js"; import { go } from "gort";
  import { convert, source, total } from "./service.js";
  ${mock}.mock("./rates.js", () => ({ __esModule: true, rateOf: ${mock}.fn(() => 10), default: { name: "mock" } }));
  ${mock}.mock("node:fs", () => ({ readFileSync: ${mock}.fn(() => "mocked file") }));
  test("mocks reach goroutines", async () => {
    expect([await total([1, 2], "USD"), await convert([1, 2]), await go(rateOf, "GBP")]).toEqual([30, [10, 20], 10]);
    expect(rateOf.mock.calls.flat()).toEqual(["USD", "EUR", "EUR", "GBP"]);
    expect(await source()).toEqual(["mock", "mocked file"]);
    expect(fs.readFileSync).toHaveBeenCalledTimes(1);
  });
  test("so do spies", async () => {
    const [spy, log] = [${mock}.fn((n) => n + 1), ${mock}.spyOn(console, "log").mockImplementation(() => {})];
    expect([await go(spy, 1), await go(() => spy(2)), await go((fn) => fn(3), spy)]).toEqual([2, 3, 4]);
    await go(() => console.log("hello"));
    expect([spy.mock.calls.length, log.mock.calls]).toEqual([3, [["hello"]]]);
  });`;

const BABEL = JSON.stringify({
  presets: [["@babel/preset-env", { targets: { node: "current" } }]],
});
const INLINE = { GORT_INLINE: "1" };

/** Gives whether each line of the service was covered, if coverage was written. */
function runIn(type, files, args, env) {
  const all = {
    "package.json": JSON.stringify({ type }),
    "rates.js": RATES,
    "service.js": SERVICE,
    ...files,
  };
  return withFolder("inline", all, async (cwd) => {
    const { code, stdout, stderr } = await run(node, args, {
      cwd,
      env: { GOMAXPROCS: "2", ...env },
      limit: 120_000,
    });
    expect(code, stdout + stderr).toBe(0);
    if (!args.some((arg) => arg.endsWith("lcovonly"))) return stdout + stderr;
    const own = readFileSync(join(cwd, "coverage/lcov.info"), "utf8")
      .split("end_of_record")
      .find((each) => each.includes("service.js"));
    return [7, 12, 17].map(
      (line) => !own.includes(`DA:${line},0\n`) && own.includes(`DA:${line},`),
    );
  });
}

const jest = (source, flags, env) =>
  runIn(
    "commonjs",
    { "babel.config.json": BABEL, "a.test.js": source },
    [JEST, "--no-cache", "--no-watchman", ...flags],
    env,
  );
const vitest = (source, flags, env) =>
  runIn(
    "module",
    { "vitest.config.js": "export default {};", "a.test.js": source },
    [VITEST, "run", "--globals", ...flags],
    env,
  );

describe("simulate works under", () => {
  test("jest", async () => expect(await jest(SIMULATIONS, [])).toMatch(/Tests: +1 passed/));
  test("vitest", async () => expect(await vitest(SIMULATIONS, [])).toMatch(/Tests +1 passed/));
  test("node:test", async () => {
    const files = { "a.test.js": `import test from "node:test"; ${SIMULATIONS}` };
    expect(await runIn("module", files, ["--test", "--test-reporter=tap"])).toContain("# pass 1");
  });
});

describe("with GORT_INLINE, mocks and coverage reach goroutines under", () => {
  const COVERED = [true, true, false];

  test.each(["babel", "v8"])("jest, with %s", async (provider) => {
    const flags = ["--coverage", `--coverageProvider=${provider}`, "--coverageReporters=lcovonly"];
    // The first closure captures an array, and so runs as a copy where gort cannot tell that V8 is counting.
    expect(await jest(mocks("jest"), flags, INLINE)).toEqual([provider === "babel", true, false]);
  });

  test("vitest", async () => {
    expect(await vitest(mocks("vi"), [], INLINE)).toMatch(/Tests +2 passed/);
    expect(
      await vitest(mocks("vi"), ["--coverage", "--coverage.reporter=lcovonly"], INLINE),
    ).toEqual(COVERED);
  });

  test("c8, where what a closure captures is still as it was at the call", async () => {
    const source = `import assert from "node:assert"; import { convert, total } from "./service.js";
      const amounts = [1, 2], early = total(amounts, "EUR");
      amounts.push(3);
      assert.deepEqual([await early, await total(amounts, "EUR"), await convert([1])], [3, 6, [1]]);`;
    expect(
      await runIn(
        "module",
        { "app.js": source },
        [C8, "--reporter=lcovonly", node, "app.js"],
        INLINE,
      ),
    ).toEqual(COVERED);
  });
});

test("gort check takes a test runner for its command", async () => {
  const files = {
    "vitest.config.js": "export default {};",
    "a.test.js": `import { total } from "./service.js"; test("adds", async () => expect(await total([1, 2], "EUR")).toBe(3));`,
  };
  const output = await runIn("module", files, [
    CLI,
    "check",
    "--verbose",
    "--",
    node,
    VITEST,
    "run",
    "--globals",
  ]);
  expect(output).toContain("agrees   service.js:6");
});
