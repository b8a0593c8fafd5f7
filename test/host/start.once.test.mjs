// What shortens a program's start, and the switch for a batch.

import {
  chmodSync,
  chownSync,
  cpSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  statSync,
  utimesSync,
  writeFileSync,
} from "node:fs";
import { basename, join } from "node:path";
import { describe, expect, test } from "vitest";
import { node, outputOf, root, run, scratchFolder } from "../support/helpers.mjs";

describe("gort's compiled code", () => {
  const source = "const n = 21; console.log(await go(() => n * 2));";
  const kept = (TMPDIR) => {
    const folder = join(TMPDIR, `gort-${process.getuid()}`);
    return join(
      folder,
      readdirSync(folder).find((name) => name.startsWith("core")),
    );
  };

  test("is kept for the next process, which trusts it only if it is whole and current", async () => {
    const env = { TMPDIR: scratchFolder() };
    const isWrittenAgain = async () => {
      const before = statSync(kept(env.TMPDIR)).ino;
      expect(await outputOf(source, { env })).toBe("42");
      return statSync(kept(env.TMPDIR)).ino !== before;
    };
    expect(await outputOf(source, { env })).toBe("42");
    expect(await isWrittenAgain()).toBe(false);
    const file = kept(env.TMPDIR);
    const changes = [
      () => writeFileSync(file, readFileSync(file).subarray(0, -100)),
      () => writeFileSync(file, readFileSync(file).fill(0, statSync(file).size - 8192)),
      () => writeFileSync(file, readFileSync(file).fill("#", 1000, 1001)),
      ...[1000, 20_000, 100_001].map((back) => () => {
        const bytes = readFileSync(file);
        const at = bytes.findLastIndex((byte, index) => byte !== 0 && index < bytes.length - back);
        writeFileSync(file, bytes.fill(0, at - 15, at + 1));
      }),
    ];
    for (const change of changes) {
      change();
      expect(await isWrittenAgain(), String(change)).toBe(true);
    }
  });

  test.each([
    ["open to others", (folder) => chmodSync(folder, 0o777)],
    ...(process.getuid() === 0 ? [["another user's", (folder) => chownSync(folder, 1, 1)]] : []),
  ])("and Node's are not kept in a folder that is %s", async (_, spoil) => {
    const TMPDIR = scratchFolder();
    const folder = join(TMPDIR, `gort-${process.getuid()}`);
    mkdirSync(folder, { mode: 0o700 });
    spoil(folder);
    const files = { "answer.mjs": "export const answer = () => 42;" };
    const imports = 'import { answer } from "./answer.mjs"; console.log(await go(answer));';
    expect(await outputOf(imports, { files, env: { TMPDIR } })).toBe("42");
    expect(readdirSync(TMPDIR, { recursive: true })).toEqual([basename(folder)]);
  });

  test("is deleted once it is old", async () => {
    const name = `gort-${process.getuid()}`;
    const TMPDIR = scratchFolder({ [`${name}/v1/old`]: "", [`${name}/recent`]: "" });
    chmodSync(join(TMPDIR, name), 0o700);
    utimesSync(join(TMPDIR, name, "v1/old"), 0, 0);
    expect(await outputOf(source, { env: { TMPDIR } })).toBe("42");
    expect(["v1/old", "recent"].map((file) => existsSync(join(TMPDIR, name, file)))).toEqual([
      false,
      true,
    ]);
  });

  test("is as full after a long program as after a short one", async () => {
    const sizeAfter = async (rest) => {
      const env = { TMPDIR: scratchFolder() };
      await outputOf(source + rest, { env, flags: ["--expose-gc", "--stress-flush-code"] });
      return statSync(kept(env.TMPDIR)).size;
    };
    const long = await sizeAfter("await sleep(500); for (let n = 0; n < 10; n++) gc();");
    expect(long / (await sizeAfter(""))).toBeGreaterThan(0.95);
  });

  test("is not shared by two installations, whose frames have other paths", async () => {
    const env = { TMPDIR: scratchFolder() };
    const program = `import { chan, go } from "gort"; await go(() => {});
      try { chan(-1); } catch ({ stack }) { console.log(stack.includes(process.cwd() + "/node_modules/gort/dist/core.cjs")); }`;
    for (const _ of [1, 2]) {
      const cwd = scratchFolder({ "package.json": "{}", "main.mjs": program });
      for (const name of ["package.json", "dist"])
        cpSync(join(root, name), join(cwd, "node_modules/gort", name), { recursive: true });
      expect((await run(node, ["main.mjs"], { cwd, env })).stdout).toBe("true\n");
    }
  });

  test("is not kept where that is turned off, cannot be done, or no thread has started", async () => {
    const TMPDIR = scratchFolder({ file: "" });
    expect(await outputOf(source, { env: { TMPDIR, NODE_DISABLE_COMPILE_CACHE: "1" } })).toBe("42");
    expect(await outputOf(source, { env: { TMPDIR: join(TMPDIR, "file") } })).toBe("42");
    expect(await outputOf("chan();", { env: { TMPDIR } })).toBe("");
    expect(readdirSync(TMPDIR)).toEqual(["file"]);
  });
});

test("a thread requires a CommonJS package that was imported, and gets what the import gave", async () => {
  const files = {
    "node_modules/old/index.js": `Object.defineProperty(exports, "__esModule", { value: true });
      exports.default = "inner"; exports.parent = () => module.parent !== undefined; exports.count = 3;`,
    "node_modules/dual/package.json":
      '{ "exports": { "import": "./new.mjs", "require": "./old.js" } }',
    "node_modules/dual/new.mjs": 'export default { kind: "module" };',
    "node_modules/dual/old.js": 'module.exports = { kind: "script" };',
  };
  const source = `import old, { parent, count } from "old"; import * as all from "old"; import dual from "dual";
    import { createRequire } from "node:module"; createRequire(import.meta.url)("dual");
    console.log(String(await go(() => [old.default, all.default.default, all.count, count, parent(), dual.kind])));`;
  expect(await outputOf(source, { files })).toBe("inner,inner,3,3,true,module");
});

test.each([
  ["", {}, [], false],
  ["configure({ batch: true });", {}, [], true],
  ["configure({ heapBytes: 2 ** 24 });", { GORT_BATCH: "1" }, [], true],
  ["configure({ batch: false });", { GORT_BATCH: "1" }, [], false],
  ["configure({ batch: true });", {}, ["--freeze-flags-after-init"], false],
])("%j with %j and %j changes V8's flags: %s", async (first, env, flags, isChanged) => {
  const source = `import v8 from "node:v8"; const before = v8.cachedDataVersionTag(); ${first}
    const total = await parallelReduce(range(1000), () => 0, (sum, n) => sum + n, (a, b) => a + b);
    await shutdown();
    console.log(total, v8.cachedDataVersionTag() !== before);`;
  expect(await outputOf(source, { env, flags })).toBe(`499500 ${isChanged}`);
});

describe("the parts that are loaded on demand", () => {
  // Each thread says which of gort's bundles it reads.
  const files = {
    "work.mjs":
      "export function double(x) { return x * 2; }\nlet rate = 1;\nexport function setRate(to) { rate = to; }\nexport const scale = (x) => x * rate;",
    "spy.cjs": `const fs = require("node:fs"), { readFileSync } = fs, { isMainThread } = require("node:worker_threads");
      fs.readFileSync = (path, ...rest) => {
        const [, part] = /dist.(parser|set-up|tools)\\.cjs$/.exec(path) ?? [];
        if (part) fs.writeSync(1, (isMainThread ? "main " : "thread ") + part + "\\n");
        return readFileSync(path, ...rest);
      };`,
  };
  const imports = 'import { double, scale, setRate } from "./work.mjs";';

  test.each([
    ["an imported function", "await go(double, 1)", {}, ["main parser"]],
    ["a closure", "const k = [2]; await go(() => double(k[0]))", {}, ["main parser"]],
    ["a job", "await parallelMap([1, 2, 3], double)", {}, ["main parser"]],
    [
      "the race detector",
      "await go(double, 1)",
      { GORT_RACE: "1" },
      ["main parser", "main tools", "thread tools"],
    ],
    [
      "a statement on a module",
      "setRate(2); await go(scale, 1).catch(() => {})",
      {},
      ["main parser", "main set-up", "thread parser", "thread set-up"],
    ],
  ])("for %s", async (_, source, env, expected) => {
    const output = await outputOf(`${imports} ${source};`, {
      files,
      env,
      flags: ["-r", "./spy.cjs"],
    });
    expect([...new Set(output.split("\n"))].sort()).toEqual(expected);
  });
});
