// Builds dist/: the runtime's CommonJS bundles with their source maps, thin entry points around them, and the
// declarations. It ships no compiled code, which V8 would accept on another platform, and crash.

import { execFileSync } from "node:child_process";
import { rmSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";
import { compact } from "./compact.mjs";
import { PARTS, splitRuntime, WRAPPER } from "./parts.mjs";

const require = createRequire(import.meta.url);
const root = fileURLToPath(new URL("..", import.meta.url));
const dist = join(root, "dist");
const compiled = join(root, "build");

const BUNDLED =
  'gort cannot find its own files, most likely because it was bundled. Mark "gort" as external ' +
  "in the bundler (esbuild: --external:gort), and install it beside the bundle.";

/**
 * jest evaluates the bundle in each test file's sandbox, so that values are of that file's own classes.
 * There `process` is a copy and `require` a stand-in, and the runtime needs the real ones. A module
 * loader that compiles CommonJS gives a lesser `require` too.
 */
const PROLOGUE = `"use strict";
var process = require("node:vm").runInThisContext("process"), sandboxRequire;
if (process !== globalThis.process && require.main?.filename && typeof jest !== "undefined") {
  const first = (globalThis[Symbol.for("gort")] ??= module);
  if (first !== module) return (module.exports = first.exports);
  const real = process.getBuiltinModule("node:module").createRequire(__filename);
  sandboxRequire = require;
  require = Object.assign((id) => (id[0] === "." ? sandboxRequire : real)(id), real);
} else if (!require.cache) require = require("node:module").createRequire(__filename);`;

/** Imports that lead to other files of dist/. */
const SIBLINGS = new Map([
  ["./views.cjs", "./views.cjs"],
  ["./core", "./core.cjs"],
  ["../index", "./index.cjs"],
  ["./loader", "./compile-loader.cjs"],
]);

/** @type {import("esbuild").Plugin} */
const siblings = {
  name: "siblings",
  setup(builder) {
    builder.onResolve({ filter: /^\./ }, ({ path }) =>
      SIBLINGS.has(path) ? { path: SIBLINGS.get(path), external: true } : undefined,
    );
  },
};

/**
 * @param {string} entry
 * @param {string} outfile
 * @param {import("esbuild").BuildOptions} [options]
 */
function bundle(entry, outfile, options) {
  return build({
    entryPoints: [join(compiled, entry)],
    outfile: join(dist, outfile),
    absWorkingDir: compiled,
    bundle: true,
    packages: "external",
    platform: "node",
    target: "node20",
    format: "cjs",
    sourcemap: true,
    sourcesContent: false,
    plugins: [siblings],
    ...options,
  });
}

/** @param {string} name @param {string[]} lines */
function write(name, ...lines) {
  writeFileSync(join(dist, name), `${lines.join("\n")}\n`);
}

/**
 * The entry points that give the members of what `path` leads to in a bundle.
 *
 * @param {string} name
 * @param {string} file
 * @param {string} path
 * @param {string} types
 */
function writeEntry(name, file, path, types) {
  const exported = require(join(dist, file));
  const names = Object.keys(path === "" ? exported : exported[path.slice(1)]);
  const refuse = `throw Object.assign(new Error(${JSON.stringify(BUNDLED)}), { name: "GortError", code: "ERR_THREAD_START" });`;
  write(
    `${name}.cjs`,
    `if (!(process.getBuiltinModule ?? require)("node:fs").existsSync(__dirname + "/machine.cjs")) ${refuse}`,
    `const api = require("./${file}")${path};`,
    ...names.map((key) => `exports.${key} = api.${key};`),
  );
  // Importing CommonJS would make Node scan the whole bundle for exports first.
  write(
    `${name}.mjs`,
    'import { createRequire } from "node:module";',
    "function load() {",
    "  try {",
    `    return createRequire(import.meta.url)("./${file}")${path};`,
    "  } catch (cause) {",
    '    if (cause.code !== "MODULE_NOT_FOUND" && import.meta.url) throw cause;',
    `    ${refuse}`,
    "  }",
    "}",
    `export const { ${names.join(", ")} } = load();`,
  );
  write(`${name}.d.cts`, types ? `export * from "./types/${types}.js";` : "export {};");
  write(`${name}.d.mts`, `export * from "./${name}.cjs";`);
}

/** @param {string} file */
function fromCommonJs(file) {
  return [
    'import { createRequire } from "node:module";',
    `const loaded = createRequire(import.meta.url)("./${file}");`,
  ];
}

/** The least that each bundler's own type for a plugin accepts, so that gort's types need none of them. */
const PLUGINS = [
  ["esbuild", "{ name: string; setup(build: unknown): void }"],
  ["rollup", "{ name: string }"],
  ["vite", "{ name: string }"],
  ["webpack", "{ apply(compiler: unknown): void }"],
];

/** @param {string} name @param {string} type */
function writePlugin(name, type) {
  const declared = `declare function gort(): ${type};`;
  write(
    `${name}.cjs`,
    `module.exports = () => require("./plugins.cjs").${name}();`,
    "module.exports.default = module.exports;",
  );
  write(`${name}.mjs`, `export { default } from "./${name}.cjs";`);
  write(
    `${name}.d.cts`,
    declared,
    "declare namespace gort { export { gort as default }; }",
    "export = gort;",
  );
  write(`${name}.d.mts`, declared, "export default gort;");
}

for (const folder of [dist, compiled]) rmSync(folder, { recursive: true, force: true });

// tsc goes first, as only it turns every record's field into a literal offset.
const tsc = join(dirname(require.resolve("typescript/package.json")), "bin", "tsc");
const emit = ["--outDir", compiled, "--sourceMap", "--declaration"];
execFileSync(
  process.execPath,
  [tsc, "-p", root, ...emit, "--declarationDir", join(dist, "types")],
  {
    stdio: "inherit",
  },
);
write("types/package.json", '{ "type": "commonjs" }');

await bundle("runtime/memory/views.cjs", "views.cjs", { sourcemap: false });
const pluginFor = splitRuntime(compiled, "workers/core");
for (const part of ["core", ...Object.keys(PARTS)]) {
  await bundle("entry", `${part}.cjs`, {
    ...(part === "core" ? { banner: { js: PROLOGUE } } : WRAPPER),
    plugins: [siblings, pluginFor(part)],
    // ASCII is quickest to read.
    charset: "ascii",
  });
  compact(join(dist, `${part}.cjs`));
}
await bundle("workers/load.cjs", "load.cjs", { sourcemap: false });
await bundle("src/bench/index.js", "compare.cjs");
await bundle("workers/compile.js", "hooks.mjs", {
  format: "esm",
  banner: {
    js: 'import { createRequire } from "node:module";\nconst require = createRequire(import.meta.url);',
  },
});

await bundle("cli/main.js", "cli.cjs", { banner: { js: "#!/usr/bin/env node" }, sourcemap: false });
await bundle("compile/register.js", "register.cjs");
await bundle("compile/hooks.js", "compile-hooks.cjs");
await bundle("compile/loader.js", "compile-loader.cjs");
await bundle("compile/plugins.js", "plugins.cjs");
write(
  "compile-hooks.mjs",
  ...fromCommonJs("compile-hooks.cjs"),
  "export const { initialize, load } = loaded;",
);
write("register.mjs", ...fromCommonJs("register.cjs"));
write("register.d.cts", "export {};");
write("register.d.mts", "export {};");
for (const [name, type] of PLUGINS) writePlugin(name, type);

write("machine.cjs", 'require("./load.cjs").bootMachine();');
write("dedicated.cjs", 'module.exports = require("./load.cjs").runDedicated;');
writeEntry("index", "load.cjs", ".api", "src/index");
writeEntry("test", "load.cjs", ".testing", "features/inline/simulate");
writeEntry("compiled", "load.cjs", ".compiled", "");
writeEntry("bench", "compare.cjs", "", "src/bench/index");
