// The packed package, installed outside the checkout, under each tool that people run it with.

import { mkdirSync, mkdtempSync, readdirSync, readFileSync, realpathSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { buildSync } from "esbuild";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { node, root, run, writeFiles } from "../support/helpers.mjs";
import { APP, CHECKS, COMMONJS_APP, EXPECTED, LIBRARY, plainJavaScript } from "./sample-app.mjs";

const base = realpathSync(mkdtempSync(join(tmpdir(), "gort-")));
const home = join(base, "my prójekt 日本");
const tool = (path) => join(root, "node_modules", path);
const major = Number.parseInt(process.versions.node, 10);
const OFFLINE_FIRST = ["--prefer-offline", "--no-audit", "--no-fund"];

async function succeed(command, args, cwd, env) {
  const { code, stdout, stderr } = await run(command, args, { cwd, env, limit: 200_000 });
  expect(code, stdout + stderr).toBe(0);
  return stdout.trim();
}

/** A project of its own below the installation. */
function project(name, type, files) {
  const folder = join(home, name);
  writeFiles(folder, { "package.json": JSON.stringify({ type }), ...files });
  return folder;
}

async function expectApp(args, cwd, stackAt) {
  const { code, stdout, stderr } = await run(node, args, { cwd });
  expect(code, stderr).toBe(0);
  const [first, second, ...rest] = stdout.trim().split("\n");
  const { stack, ...results } = JSON.parse(second);
  expect([first, results, rest]).toEqual(["entry runs", EXPECTED, []]);
  if (stackAt !== undefined) expect(stack).toContain(stackAt);
}

const THROWS_AT = APP.split("\n").findIndex((line) => line.includes("throw new AppError")) + 1;
const typescript = { "app.ts": APP, "library.ts": LIBRARY };
const javascript = { "app.js": plainJavaScript(APP), "library.js": plainJavaScript(LIBRARY) };

beforeAll(async () => {
  mkdirSync(home);
  await succeed("npm", ["pack", "--ignore-scripts", "--pack-destination", base], root);
  writeFiles(home, { "package.json": "{}" });
  const tarball = join(
    base,
    readdirSync(base).find((name) => name.endsWith(".tgz")),
  );
  await succeed("npm", ["install", ...OFFLINE_FIRST, tarball], home);
});

afterAll(() => rmSync(base, { recursive: true, force: true }));

describe("plain Node", () => {
  const esm = () =>
    project("esm", "module", { ...javascript, "preload.cjs": "globalThis.preloaded = 1;" });

  test.each([
    [[]],
    [["--max-old-space-size=512", "--require", "./preload.cjs"]],
    [["--inspect=127.0.0.1:0"]],
    [["--enable-source-maps"]],
  ])("runs ES modules with %j", (flags) =>
    expectApp([...flags, "app.js"], esm(), "explode (file:"),
  );

  test("runs with frozen intrinsics", () => expectApp(["--frozen-intrinsics", "app.js"], esm()));

  test.each([
    [[], "dist/core.cjs"],
    [["--enable-source-maps"], "src/check.ts"],
  ])("with %j, a stack leads to a line of the installed %s", async (flags, file) => {
    const source = 'try { require("gort").chan(-1); } catch (error) { console.log(error.stack); }';
    const stack = await succeed(node, [...flags, "-e", source], home);
    const [, path, line] = /at checkInteger \((.*):(\d+):\d+\)/.exec(stack);
    expect(path).toBe(join(home, "node_modules/gort", file));
    expect(readFileSync(path, "utf8").split("\n")[line - 1]).toContain("throw invalidArgument");
  });

  test("ships no compiled code, which another platform would load", () => {
    const dist = join(home, "node_modules/gort/dist");
    const files = readdirSync(dist).filter((name) => name !== "types");
    expect(files.filter((name) => readFileSync(join(dist, name)).includes(0))).toEqual([]);
  });

  test("installs the gort command", async () => {
    const source = 'import { go } from "gort"; console.log(await go((n) => n * 2, 21));';
    const cwd = project("bin", "module", { "app.js": source });
    const output = await succeed(join(home, "node_modules/.bin/gort"), ["check", "app.js"], cwd);
    expect(output).toContain("Places: 1 agree");
  });

  test("runs CommonJS", async () => {
    const library = `exports.state = { loads: 1 }; exports.bump = () => ++exports.state.loads;`;
    const cwd = project("cjs", "commonjs", { "app.js": COMMONJS_APP, "library.js": library });
    expect(await succeed(node, ["app.js"], cwd)).toBe(
      `entry runs\n[2,3,1,"b","function","library.js",true,6,"ERR_NOT_SENDABLE"]`,
    );
  });

  test("has one runtime, however it is loaded, and loads nothing that it does not need", async () => {
    const source = `
      import { chan, go } from "gort"; import { createRequire } from "node:module";
      const require = createRequire(import.meta.url), other = require("gort"), c = chan(1);
      await other.go(() => require("gort").go(() => c.send(1)));
      const heavy = Object.keys(require.cache).filter((file) => /esbuild|piscina|tinybench/.test(file));
      console.log(other.go === go, await c.recv(), heavy.length);`;
    expect(
      await succeed(node, ["both.mjs"], project("both", "module", { "both.mjs": source })),
    ).toBe("true 1 0");
  });

  test.each([
    [
      "commonjs",
      `const { go } = require("gort"); var a = 1; let b = 2; function f() { return a + b + require("path").sep; }`,
    ],
    [
      "module",
      `import { go } from "gort"; import { sep } from "node:path"; const f = () => 3 + sep;`,
    ],
  ])("runs -e as %s", async (type, head) => {
    const args = [
      `--input-type=${type}`,
      "-e",
      `${head} go(() => f()).then(() => go.with({ dedicated: true })(f)).then(console.log)`,
    ];
    expect(await succeed(node, args, home)).toBe("3/");
  });

  test("never runs the entry or the calling file again, even by way of a cycle", async () => {
    const cwd = project("cycle", "module", {
      "main.js": `import { go } from "gort"; import { viaCycle } from "./cycle.js"; import { launch } from "./caller.js";
        console.log("main"); export const BASE = 40; export function own() { return BASE; }
        console.log(await go(own), await go(viaCycle), await go(() => viaCycle()), await launch());`,
      "cycle.js": `import { BASE } from "./main.js"; export const viaCycle = () => BASE + 1;`,
      "caller.js": `import { go } from "gort"; console.log("caller"); export const work = () => 42; export const launch = () => go(work);`,
    });
    expect(await succeed(node, ["main.js"], cwd)).toBe("caller\nmain\n40 41 41 42");
  });

  test("shares the handles that a module exports, and runs its exports in it however they were made", async () => {
    const cwd = project("state", "module", {
      "state.js": `import { AtomicInt, chan, perProcess } from "gort";
        export const jobs = perProcess(() => chan());
        export const shared = { hits: perProcess(() => new AtomicInt()) };
        const memoize = (fn) => { const seen = new Map(); return (n) => seen.get(n) ?? seen.set(n, fn(n)).get(n); };
        export const square = memoize((n) => n * n);
        let calls = 0;
        export class Tools { static count() { return ++calls; } }`,
      "main.js": `import { go } from "gort"; import * as state from "./state.js"; import { jobs, shared, square, Tools } from "./state.js";
        go(() => jobs.send(shared.hits.add(1) + state.shared.hits.add(1)));
        console.log(await jobs.recv(), shared.hits.load(), await go(square, 3), await go(Tools.count));
        console.log(await go(() => import("./main.js")).catch((error) => error.code));`,
    });
    expect(await succeed(node, ["main.js"], cwd)).toBe("3 2 9 1\nERR_NOT_SENDABLE");
  });

  test("rejects with the error of a module that throws while it loads", async () => {
    const cwd = project("throws", "module", {
      "main.js": `import { go } from "gort"; import { work } from "./picky.js";
        for (const fn of [work, () => work()]) await go(fn).catch((error) => console.log(error.message));`,
      "picky.js": `import { isMainThread } from "node:worker_threads";
        if (!isMainThread) throw new Error("main thread only"); export const work = () => 1;`,
    });
    expect(await succeed(node, ["main.js"], cwd)).toBe("main thread only\nmain thread only");
  });

  test("works inside a user's Worker", async () => {
    const outer = `import { Worker } from "node:worker_threads"; new Worker(new URL("app.js", import.meta.url));`;
    await expectApp(
      ["outer.js"],
      project("worker", "module", { ...javascript, "outer.js": outer }),
    );
  });

  test("says what to allow under the permission model", async () => {
    const cwd = project("permission", "module", {
      "main.js": `import { go } from "gort"; const outer = 1;
        for (const fn of [(x) => Math.abs(x), () => outer]) console.log(await go(fn, -2).catch((e) => e.code + " " + e.message));`,
    });
    const flags = [major >= 22 ? "--permission" : "--experimental-permission", "--allow-fs-read=*"];
    expect(await succeed(node, [...flags, "main.js"], cwd)).toMatch(
      /^ERR_THREAD_START .*--allow-worker/s,
    );
    expect(await succeed(node, [...flags, "--allow-worker", "main.js"], cwd)).toMatch(
      /^2\nERR_NOT_SENDABLE .*"outer".*--allow-inspector/,
    );
  });
});

describe("TypeScript", () => {
  test.each([
    ["module", "es2022"],
    ["commonjs", "es2016"],
  ])("compiled by tsc to %s, %s", async (type, target) => {
    const options = {
      target,
      module: "nodenext",
      strict: true,
      sourceMap: true,
      lib: ["esnext"],
      types: ["node"],
      typeRoots: [tool("@types")],
    };
    const cwd = project(`tsc-${type}`, type, {
      ...typescript,
      "tsconfig.json": JSON.stringify({ compilerOptions: options }),
    });
    await succeed(process.execPath, [tool("typescript/bin/tsc")], cwd);
    await expectApp(["--enable-source-maps", "app.js"], cwd, `app.ts:${THROWS_AT}:`);
  });

  test.each(["module", "commonjs"])("under tsx, as %s", async (type) => {
    const paths = { compilerOptions: { paths: { "@app/*": ["./*"] } } };
    const app = APP.replace("./library.js", "@app/library");
    const cwd = project(`tsx-${type}`, type, {
      ...typescript,
      "app.ts": app,
      "tsconfig.json": JSON.stringify(paths),
    });
    await expectApp([tool("tsx/dist/cli.mjs"), "app.ts"], cwd, `app.ts:${THROWS_AT}:`);
  });

  test.each(["module", "commonjs"])(
    "a call that only the main thread makes is not taken for the next, under tsx as %s",
    async (type) => {
      const cwd = project(`tsx-keys-${type}`, type, {
        "stores.ts": `
        import { AsyncLocalStorage } from "node:async_hooks";
        import { isMainThread } from "node:worker_threads";
        import { perProcess, propagate } from "gort";
        export const [first, second] = [new AsyncLocalStorage<string>(), new AsyncLocalStorage<string>()];
        if (isMainThread) { propagate(first); perProcess(() => "main's"); }
        propagate(
          second,
        );
        const value = perProcess(() => ({ id: Math.random() }));
        export const read = () => [second.getStore(), value.id];`,
        "app.ts": `
        import { go } from "gort";
        import { first, read, second } from "./stores.js";
        first.run("first", () => second.run("second", async () => console.log(String(await go(read)) === String(read()))));`,
      });
      const result = await run(node, [tool("tsx/dist/cli.mjs"), "app.ts"], { cwd });
      expect(result).toEqual({ code: 0, stdout: "true\n", stderr: "" });
    },
  );

  test.runIf(major >= 22)("stripped by Node", async () => {
    const app = APP.replaceAll("./library.js", "./library.ts");
    await expectApp(
      ["app.ts"],
      project("strip", "module", { ...typescript, "app.ts": app }),
      `app.ts:${THROWS_AT}:`,
    );
  });

  test("the declarations hold directions, and narrow a select", async () => {
    const types = readFileSync(join(root, "test/toolchains/types.ts"), "utf8");
    const options = {
      module: "nodenext",
      strict: true,
      noEmit: true,
      target: "esnext",
      types: ["node"],
      typeRoots: [tool("@types")],
    };
    const cwd = project("types", "module", {
      "a.mts": types,
      "b.cts": types,
      "tsconfig.json": JSON.stringify({ compilerOptions: options }),
    });
    expect(await succeed(process.execPath, [tool("typescript/bin/tsc")], cwd)).toBe("");
  });
});

describe("test runners", () => {
  const check = `const { stack, ...results } = await checks(); assert.deepEqual(results, ${JSON.stringify(EXPECTED)});`;

  test.each(["threads", "forks"])("vitest, on %s", async (pool) => {
    const source = `${CHECKS}\nimport assert from "node:assert";
      test("checks", async () => { ${check} assert.match(stack, /app.test.ts:${THROWS_AT}:/); }, 60000);`;
    const cwd = project(`vitest-${pool}`, "module", {
      "app.test.ts": source,
      "library.ts": LIBRARY,
    });
    const args = [tool("vitest/vitest.mjs"), "run", "--globals", "--pool", pool];
    expect(await succeed(node, args, cwd)).toMatch(/Tests +1 passed/);
  });

  test("node:test", async () => {
    const source = `${plainJavaScript(CHECKS)}\nimport assert from "node:assert"; import test from "node:test";
      test("checks", async () => { ${check} });`;
    const cwd = project("node-test", "module", {
      "app.test.js": source,
      "library.js": javascript["library.js"],
    });
    expect(await succeed(node, ["--test", "--test-reporter=tap"], cwd)).toContain("# pass 1");
  });

  test("c8", async () => {
    const output = await succeed(
      node,
      [tool("c8/bin/c8.js"), node, "app.js"],
      project("c8", "module", javascript),
    );
    expect(output).toContain(JSON.stringify(EXPECTED).slice(1, -1));
    expect(output).toMatch(/library\.js +\| +100 /);
  });
});

describe("esbuild", () => {
  function bundle(format, options) {
    // A bundler turns a relative import() into code that assigns to the bundle's own variables.
    const app = APP.replace('(await import("./library.js")).triple', "triple");
    const type = format === "esm" ? "module" : "commonjs";
    const cwd = project(`bundle-${format}`, type, { ...typescript, "app.ts": app });
    const outfile = join(cwd, "out/app.js");
    buildSync({
      entryPoints: [join(cwd, "app.ts")],
      outfile,
      bundle: true,
      platform: "node",
      format,
      sourcemap: true,
      logLevel: "silent",
      ...options,
    });
    return cwd;
  }

  test.each([
    ["esm", false],
    ["esm", true],
    ["cjs", false],
    ["cjs", true],
  ])("a bundle as %s with gort external, minified: %s", async (format, minify) => {
    const cwd = bundle(format, { external: ["gort"], minify });
    await expectApp(["--enable-source-maps", "out/app.js"], cwd, `app.ts:${THROWS_AT}:`);
  });

  test.each(["esm", "cjs"])("a bundle as %s that takes gort in names the fix", async (format) => {
    const { code, stderr } = await run(node, ["out/app.js"], { cwd: bundle(format, {}) });
    expect([code, stderr]).toEqual([1, expect.stringContaining("--external:gort")]);
  });

  test("so does one that requires it", async () => {
    const cwd = project("bundle-required", "commonjs", { "in.js": `require("gort").go(() => 1);` });
    buildSync({
      entryPoints: [join(cwd, "in.js")],
      outfile: join(cwd, "out.js"),
      bundle: true,
      platform: "node",
      logLevel: "silent",
    });
    expect((await run(node, ["out.js"], { cwd })).stderr).toContain("--external:gort");
  });
});

describe("the package", () => {
  const tarball = () =>
    join(
      base,
      readdirSync(base).find((name) => name.endsWith(".tgz")),
    );

  test("is clean under publint and attw", async () => {
    expect(await succeed("npx", ["publint", "run", "--strict", tarball()], root)).toContain(
      "All good",
    );
    expect(await succeed("npx", ["attw", tarball()], root)).toContain("No problems found");
  });

  test("installs from a git URL", async () => {
    const repository = join(base, "repository");
    const git = (...args) =>
      succeed(
        "git",
        [
          "-c",
          "user.name=test",
          "-c",
          "user.email=test@example.invalid",
          `--git-dir=${repository}`,
          `--work-tree=${root}`,
          ...args,
        ],
        root,
      );
    await succeed("git", ["init", "--bare", repository], base);
    await git("add", "--all");
    await git("commit", "--message", "snapshot");
    const cwd = join(base, "from-git");
    writeFiles(cwd, { "package.json": '{"type":"module"}', ...javascript });
    await succeed("npm", ["install", ...OFFLINE_FIRST, `git+file://${repository}`], cwd);
    await expectApp(["app.js"], cwd);
  }, 400_000);
});
