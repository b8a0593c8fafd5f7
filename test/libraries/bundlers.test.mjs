// One application with real libraries, built by each bundler, and run where only gort is installed.

import {
  cpSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  realpathSync,
  renameSync,
  rmSync,
  symlinkSync,
} from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { node, run } from "../support/helpers.mjs";
import { home, withFolder } from "./harness/scratch.mjs";

const RENDER = `import MarkdownIt from "markdown-it";
import footnote from "markdown-it-footnote";
import chalk from "chalk";
const md = new MarkdownIt({ typographer: true });
md.use(footnote);
let calls = 0;
export const callsHere = () => calls;
export function fail() { throw new Error("in the module"); }
export default function render(text) { calls++; return chalk.reset(md.render(text)); }`;

const MAIN = `import { chan, go } from "gort";
import Decimal from "decimal.js";
import render, { callsHere, fail } from "./render.mjs";
import { spin } from "./spin.mjs";
import { once } from "./other.mjs";
class Page {
  title = "# (c)";
  render(body) { return go(() => render(this.title + body)); }
}
async function main() {
  const texts = ["a[^1]\\n\\n[^1]: b", "(tm)", "*c*"];
  const html = await Promise.all(texts.map((text) => go(() => render(text))));
  const sum = await go((x) => new Decimal(x).plus(0.2), 0.1);
  const stacks = await Promise.all([go(fail), go(() => { throw new Error("in the entry"); })].map((each) => each.catch((error) => error.stack)));
  console.log(JSON.stringify({
    agree: html.every((each, index) => each === render(texts[index])) && html[0].includes("footnote"),
    page: await new Page().render("!"),
    calls: callsHere() + once(),
    sum: sum instanceof Decimal && sum.toString(),
    polled: await go(() => { const quit = chan(); go(() => quit.close()); return spin(quit); }),
    places: stacks.map((stack) => stack.match(/(render|main)\\.mjs:\\d+/)?.[0]),
  }));
}
// Named twice, since the minifier of webpack drops the source map of a function that it inlines.
globalThis.main = main;
main();`;

const files = {
  "package.json": "{}",
  "src/main.mjs": MAIN,
  "src/render.mjs": RENDER,
  "src/spin.mjs": "export function spin(quit) { while (!quit.tryRecv()); return true; }",
  "src/other.mjs": `import { callsHere } from "./render.mjs"; export const once = () => callsHere();`,
};
const EXPECTED = {
  agree: true,
  page: "<h1>©!</h1>\n",
  calls: 6,
  sum: "0.3",
  polled: true,
  places: ["render.mjs:8", "main.mjs:14"],
};

/** No text here says what a file is: only its syntax does. */
const COMMONJS = {
  "package.json": "{}",
  "src/add.js": "exports.add = (a, b) => a + b;",
  "src/more.cjs": `/*
    import { times } from "./more.cjs"; */
    module.exports = { times: (a, b) => a * b, minus(a, b) { return a - b; } };`,
  "src/cube.cjs": "const usage = `;export default cube`; module.exports = (n) => usage && n ** 3;",
  "src/kind.js": '/* A module. */ export default () => "module";',
  "src/main.mjs": `import { go } from "gort"; import { add } from "./add.js"; import { minus, times } from "./more.cjs";
    import cube from "./cube.cjs"; import /* its default */ kind from "./kind.js";
    go(() => [add(1, 2), times(2, 3), minus(1, 2), cube(2), kind()].join(" ")).then(console.log);`,
};

/** Each is a build script. It has `plugins`, `isModule` and the name of the `file` to write in out/. */
const BUILDS = {
  esbuild: `await (await import("esbuild")).build({ entryPoints: ["src/main.mjs"], outfile: "out/" + file, bundle: true, minify: true,
    sourcemap: true, platform: "node", format: isModule ? "esm" : "cjs", plugins, external: plugins.length ? [] : ["gort"] });`,
  rollup: `const [resolve, commonjs, terser] = await Promise.all(["node-resolve", "commonjs", "terser"].map(async (name) => (await import("@rollup/plugin-" + name)).default));
    const bundle = await (await import("rollup")).rollup({ input: "src/main.mjs", external: plugins.length ? [] : ["gort"],
      plugins: [...plugins, resolve({ exportConditions: ["node"] }), commonjs(), terser()] });
    await bundle.write({ file: "out/" + file, format: isModule ? "es" : "cjs", sourcemap: true });`,
  vite: `await (await import("vite")).build({ logLevel: "error", plugins, ssr: { noExternal: true, external: plugins.length ? [] : ["gort"] },
    build: { ssr: "src/main.mjs", outDir: "out", minify: true, sourcemap: true, rollupOptions: { output: { format: isModule ? "es" : "cjs", entryFileNames: file } } } });`,
  webpack: `const { default: webpack } = await import("webpack");
    const stats = await new Promise((resolve, reject) => webpack({ mode: "production", target: "node20", entry: "./src/main.mjs", devtool: "source-map", plugins,
      externals: plugins.length ? {} : { gort: "commonjs gort" }, experiments: { outputModule: isModule },
      output: { path: process.cwd() + "/out", filename: file, module: isModule } }, (error, stats) => (error ? reject(error) : resolve(stats))));
    if (stats.hasErrors()) throw new Error(stats.toString());`,
};

/** A folder elsewhere, in which nothing but gort can be found. */
function moved(output) {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), "gort-moved-")));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  mkdirSync(join(folder, "node_modules"));
  symlinkSync(join(home, "node_modules/gort"), join(folder, "node_modules/gort"));
  cpSync(output, join(folder, "out"), { recursive: true });
  rmSync(output, { recursive: true });
  return folder;
}

function buildAndRun(name, file, hasPlugin, sources = files, build = BUILDS[name]) {
  const script = `import gort from "gort/${name}";
    const plugins = ${hasPlugin} ? [gort()] : [], file = "${file}", isModule = file.endsWith(".mjs"); ${build}`;
  return withFolder(name, { ...sources, "build.mjs": script }, async (cwd) => {
    const built = await run(node, ["build.mjs"], { cwd });
    expect(built.code, built.stderr).toBe(0);
    const folder = moved(join(cwd, "out"));
    renameSync(join(cwd, "src"), join(cwd, "gone"));
    return run(node, ["--enable-source-maps", `out/${file}`], { cwd: folder, limit: 60_000 });
  });
}

describe.each(Object.keys(BUILDS))("%s", (name) => {
  test.each(["app.mjs", "app.cjs"])("with the plugin, as %s", async (file) => {
    const { stdout, stderr } = await buildAndRun(name, file, true);
    expect(stderr).toBe("");
    expect(JSON.parse(stdout)).toEqual(EXPECTED);
  });

  test.each(["app.mjs", "app.cjs"])("a kept CommonJS file has its exports, in %s", async (file) => {
    const { stdout, stderr } = await buildAndRun(name, file, true, COMMONJS);
    expect({ stdout, stderr }).toEqual({ stdout: "3 6 -1 8 module\n", stderr: "" });
  });

  test("without it, the message names it", async () => {
    const main = `import { go } from "gort"; import render from "./render.mjs"; go(render, "a").then(console.log);`;
    const { stderr } = await buildAndRun(name, "app.cjs", false, {
      ...files,
      "src/main.mjs": main,
    });
    expect(stderr).toContain("Add gort's plugin");
  });
});

/** Each gives the `files` of a build that is kept in memory, as pairs of a path and its contents. */
const IN_MEMORY = {
  esbuild: `const { outputFiles } = await (await import("esbuild")).build({ entryPoints: ["src/main.mjs"], outfile: "out/app.mjs",
      bundle: true, platform: "node", format: "esm", write: false, plugins });
    const files = outputFiles.map(({ path, contents, text }) => [path, path.endsWith(".json") ? text : contents]);`,
  rollup: `const bundle = await (await import("rollup")).rollup({ input: "src/main.mjs", plugins });
    const { output } = await bundle.generate({ file: "out/app.mjs" });
    const files = output.map(({ fileName, code, source }) => ["out/" + fileName, code ?? source]);`,
  vite: `const { output } = await (await import("vite")).build({ logLevel: "error", plugins, ssr: { noExternal: true },
      build: { ssr: "src/main.mjs", outDir: "out", write: false, rollupOptions: { output: { entryFileNames: "app.mjs" } } } });
    const files = output.map(({ fileName, code, source }) => ["out/" + fileName, code ?? source]);`,
};

test.each(Object.keys(IN_MEMORY))(
  "%s, told not to write, gives the kept files instead",
  async (name) => {
    const build = `import assert from "node:assert"; import fs from "node:fs"; import { dirname } from "node:path";
    ${IN_MEMORY[name]}
    assert.ok(!fs.existsSync("out"), "it wrote to disk");
    for (const [path, contents] of files) { fs.mkdirSync(dirname(path), { recursive: true }); fs.writeFileSync(path, contents); }`;
    const { stdout, stderr } = await buildAndRun(name, "app.mjs", true, files, build);
    expect(stderr).toBe("");
    expect(JSON.parse(stdout)).toEqual({ ...EXPECTED, places: ["render.mjs:8", null] });
  },
);

test("a Next route handler, by the recipe in the docs", { timeout: 400_000 }, () => {
  const page = readFileSync(join(home, "../../docs/compile-step.md"), "utf8");
  const [, recipe] = /next\.config\.mjs`:\s*```\w+\n(.*?)```/s.exec(page);
  const app = {
    "package.json": "{}",
    "next.config.mjs": recipe,
    "lib/render.mjs": RENDER,
    "app/api/route.js": `import { go } from "gort"; import render from "../../lib/render.mjs";
      export async function POST(request) { const text = await request.text(); return new Response(await go(() => render(text))); }`,
    "serve.mjs": `import { createServer } from "node:http"; import next from "next";
      const app = next({ dev: false }); await app.prepare();
      const server = createServer(app.getRequestHandler()).listen(0, "127.0.0.1", async () => {
        for (const body of ["(c)", "a[^1]\\n\\n[^1]: b", "(r)"])
          console.log(await (await fetch("http://127.0.0.1:" + server.address().port + "/api", { method: "POST", body })).text());
        process.exit();
      });`,
  };
  return withFolder("next", app, async (cwd) => {
    const env = { NEXT_TELEMETRY_DISABLED: "1", NODE_ENV: "production" };
    const built = await run(
      node,
      [join(home, "node_modules/next/dist/bin/next"), "build", "--webpack"],
      { cwd, env, limit: 300_000 },
    );
    expect(built.code, built.stdout + built.stderr).toBe(0);
    const { stdout, stderr } = await run(node, ["serve.mjs"], { cwd, env });
    expect(stdout, stderr).toMatch(/<p>©<\/p>.*class="footnotes".*<p>®<\/p>/s);
    expect(stderr).not.toContain("GORT_");
  });
});
