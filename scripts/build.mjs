// Builds dist/: one CommonJS bundle, thin entry points around it, and the declarations.

import { execFileSync } from "node:child_process";
import { copyFileSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { build, transform } from "esbuild";

const require = createRequire(import.meta.url);
const root = fileURLToPath(new URL("..", import.meta.url));
const dist = join(root, "dist");
const compiled = join(root, "build");

function bundle(entry, outfile, options = {}) {
  return build({
    entryPoints: [join(compiled, entry)],
    outfile: join(dist, outfile),
    absWorkingDir: compiled,
    bundle: true,
    packages: "external",
    platform: "node",
    target: "node20",
    format: "cjs",
    ...options,
  });
}

/**
 * The views of the heap are set once, but V8 cannot know that of a variable, and checks it at every
 * use. Of a property it does know, which makes channels about a tenth faster.
 */
async function makeViewsConstant(file) {
  const declarations = "var words = new Int32Array(0);\nvar floats = new Float64Array(0);\n";
  const source = readFileSync(file, "utf8");
  if (!source.includes(declarations)) throw new Error("atomics.ts no longer declares its views so");
  const { code } = await transform(
    source.replace(declarations, "const heapViews = new (class {})();\n"),
    {
      define: { words: "heapViews.words", floats: "heapViews.floats" },
      target: "node20",
    },
  );
  writeFileSync(file, code);
}

function write(name, ...lines) {
  writeFileSync(join(dist, name), `${lines.join("\n")}\n`);
}

/** An entry point that gives the members of what `path` leads to in a bundle. */
function writeEntry(name, file, path, types) {
  const exported = require(join(dist, file));
  const names = Object.keys(path === "" ? exported : exported[path.slice(1)]);
  write(
    `${name}.cjs`,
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
    `    const error = new Error(${JSON.stringify(BUNDLED)}, { cause });`,
    '    throw Object.assign(error, { name: "GortError", code: "ERR_THREAD_START" });',
    "  }",
    "}",
    `export const { ${names.join(", ")} } = load();`,
  );
  write(`${name}.d.cts`, `export * from "./types/${types}.js";`);
  write(`${name}.d.mts`, `export * from "./${name}.cjs";`);
}

const BUNDLED =
  'gort cannot find its own files, most likely because it was bundled. Mark "gort" as external ' +
  "in the bundler (esbuild: --external:gort), and install it beside the bundle.";

for (const folder of [dist, compiled]) rmSync(folder, { recursive: true, force: true });

// tsc goes first, as only it turns every record's field into a literal offset.
const tsc = join(dirname(require.resolve("typescript/package.json")), "bin", "tsc");
const emit = ["--outDir", compiled, "--declaration", "--declarationDir", join(dist, "types")];
execFileSync(process.execPath, [tsc, "--project", root, ...emit], { stdio: "inherit" });
write("types/package.json", '{ "type": "commonjs" }');

await bundle("workers/core.js", "core.cjs");
await makeViewsConstant(join(dist, "core.cjs"));
await bundle("workers/compile.js", "hooks.mjs", {
  format: "esm",
  banner: {
    js: 'import { createRequire } from "node:module";\nconst require = createRequire(import.meta.url);',
  },
});
const gortItself = {
  name: "gort itself",
  setup: (builder) =>
    builder.onResolve({ filter: /^\.\.\/index$/ }, () => ({ path: "./index.cjs", external: true })),
};
await bundle("src/bench/index.js", "compare.cjs", { plugins: [gortItself] });
copyFileSync(join(root, "scripts/load-core.cjs"), join(dist, "load.cjs"));

const { script } = require(join(dist, "load.cjs"));
writeFileSync(join(dist, "core.cache"), script.createCachedData());

write("machine.cjs", 'require("./load.cjs").bootMachine();');
write("dedicated.cjs", 'module.exports = require("./load.cjs").runDedicated;');
writeEntry("index", "load.cjs", ".api", "src/index");
writeEntry("bench", "compare.cjs", "", "src/bench/index");
