import { describe, expect, test } from "vitest";
import { node, outputOf, program, REGISTER, run, scratchFolder } from "../support/helpers.mjs";

const major = Number.parseInt(process.versions.node, 10);
const flags = REGISTER;
const PERMISSION = [
  major < 22 ? "--experimental-permission" : "--permission",
  "--allow-fs-read=*",
  "--allow-worker",
  "--no-warnings",
];

const BODY = `
  const offset = 100;
  function work(x) { return triple(x) + offset; }
  class Scaler {
    factor = 2;
    scale(x) { return this.factor * x; }
    all(items) { return Promise.all(items.map((x) => go(() => this.scale(work(x)) + go.length * 0))); }
  }
  const fail = (x) => go(() => { throw new Error("at " + x); });
  const nested = (x) => go(() => { const y = x + 1; return go(() => x * y); });
  Promise.all([new Scaler().all([1, 2, 3]), nested(3), fail(1).catch((error) => error.stack.match(/app\\.\\w+:\\d+/)[0])])
    .then((results) => console.log(results.join(" ")));`;
const AS_MODULE = `import { go } from "gort"; import { triple } from "./triple.mjs"; ${BODY}`;
const files = {
  "triple.mjs": "export const triple = (x) => x * 3;",
  "triple.cjs": "exports.triple = (x) => x * 3;",
  "app.mjs": AS_MODULE,
  "app.cjs": `const { go } = require("gort"), { triple } = require("./triple.cjs"); ${BODY}`,
  "app.mts": AS_MODULE.replaceAll("(x) {", "(x: number): number {"),
  "app.cts": AS_MODULE.replace("triple.mjs", "triple.cjs").replaceAll("(x) {", "(x: number) {"),
};

async function expectApp(...args) {
  const { stdout, stderr } = await run(node, args, { cwd: scratchFolder(files) });
  expect(stdout, stderr).toBe(`206,212,218 12 ${args.at(-1)}:9\n`);
}

describe("closures, and an arrow's this", () => {
  test.each(["app.mjs", "app.cjs"])("work in %s", (file) => expectApp(...flags, file));

  test.each(["app.mjs", "app.cjs"])("need no inspector in %s", (file) =>
    expectApp(...PERMISSION, ...flags, file),
  );

  test.each(["app.mts", "app.cts"])("work in %s beside tsx", (file) =>
    expectApp("--import", "tsx", ...flags, file),
  );

  test.runIf(process.features.typescript)("work beside Node's type stripping", () =>
    expectApp(...flags, "app.mts"),
  );

  test("are refused without it, by a message that names it", async () => {
    const { stderr } = await run(node, ["app.mjs"], { cwd: scratchFolder(files) });
    expect(stderr).toMatch(/uses "this".*--import gort\/register/);
  });
});

test("each closure is read at its call, and keeps its name and its refusals", async () => {
  const source = `const results = [];
    let step = 0;
    for (const x of [1, 2, 3, 4]) { step++; const named = () => [x * step, named.name]; results.push(go(named)); }
    const early = () => go(() => late);
    for (let n = 0; n < 3; n++) assert.equal(await (async () => early())().catch(({ code }) => assert.equal(code, "ERR_NOT_SENDABLE")), undefined);
    const late = 1, counter = { count: 0, bump() { return go(() => this.count++); } };
    for (let n = 0; n < 3; n++) await assert.rejects(async () => counter.bump(), { code: "ERR_CAPTURED_WRITE", message: /"this"/ });
    console.log(String(await Promise.all(results)), await early());`;
  expect(await outputOf(source, { flags })).toBe("1,named,4,named,9,named,16,named 1");
});

test("closures from one place each get their own values, whatever their kinds", async () => {
  const source = `const base = { offset: 1 }, add = (x) => String(x) + base.offset, channel = chan(1);
    const start = (x) => go((suffix) => (x?.cap ?? x?.own ?? add(x)) + suffix, "!");
    const results = [1, 2, "text", 4n, null, channel, { own: 5 }, 3].map(start);
    base.offset = 2;
    console.log(String(await Promise.all([...results, start(1)])));`;
  expect(await outputOf(source, { flags })).toBe("11!,21!,text1!,41!,null1!,1!,5!,31!,12!");
});

test("a file that cannot be parsed is left to Node, and a program's own read of a file is untouched", async () => {
  const broken = `import { go } from "gort";\ngo(() => {);`;
  const { stderr } = await program(`await import("./broken.mjs");`, {
    flags,
    files: { "broken.mjs": broken },
  });
  expect(stderr).toMatch(/broken\.mjs:2\ngo\(\(\) => \{\);.*SyntaxError/s);
  const source = `import fs from "node:fs"; const read = (x) => go(() => x);
    console.log(String(await fs.promises.readFile(new URL(import.meta.url))).includes("gort:" + "scope"));`;
  expect(await outputOf(source, { flags })).toBe("false");
});
