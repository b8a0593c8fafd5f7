// Builds dist/: one CommonJS bundle, thin entry points around it, and the declarations.

import { execFileSync } from "node:child_process";
import { rmSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { buildSync } from "esbuild";

const require = createRequire(import.meta.url);
const root = fileURLToPath(new URL("..", import.meta.url));
const dist = join(root, "dist");
const compiled = join(root, "build");

function bundle(entry, outfile, options = {}) {
  buildSync({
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

function write(name, ...lines) {
  writeFileSync(join(dist, name), `${lines.join("\n")}\n`);
}

/** `load` is the CommonJS expression that gives the entry point's exports. */
function writeEntry(name, load, types) {
  write(
    `${name}.cjs`,
    '"use strict";',
    `const api = ${load};`,
    ...namesOf(load).map((key) => `exports.${key} = api.${key};`),
  );
  // Importing CommonJS would make Node scan the whole bundle for exports first.
  write(
    `${name}.mjs`,
    'import { createRequire } from "node:module";',
    "function load() {",
    "  try {",
    `    return createRequire(import.meta.url)("./core.cjs") && createRequire(import.meta.url)("./${name}.cjs");`,
    "  } catch (cause) {",
    '    if (cause.code !== "MODULE_NOT_FOUND" && import.meta.url) throw cause;',
    `    const error = new Error(${JSON.stringify(BUNDLED)}, { cause });`,
    '    throw Object.assign(error, { name: "GortError", code: "ERR_THREAD_START" });',
    "  }",
    "}",
    `export const { ${namesOf(load).join(", ")} } = load();`,
  );
  write(`${name}.d.cts`, `export * from "./types/${types}.js";`);
  write(`${name}.d.mts`, `export * from "./${name}.cjs";`);
}

function namesOf(load) {
  return Object.keys(
    new Function("require", `return ${load}`)((file) => require(join(dist, file))),
  );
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

bundle("workers/core.js", "core.cjs");
bundle("workers/compile.js", "hooks.mjs", {
  format: "esm",
  banner: {
    js: 'import { createRequire } from "node:module";\nconst require = createRequire(import.meta.url);',
  },
});
write("machine.cjs", 'require("./core.cjs").bootMachine();');
write("dedicated.cjs", 'module.exports = require("./core.cjs").runDedicated;');
writeEntry("index", 'require("./core.cjs").api', "src/index");
