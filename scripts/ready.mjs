// Installs and builds whatever is missing or stale, so that each npm script works on a fresh clone.

import { execFileSync, execSync } from "node:child_process";
import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

const cwd = fileURLToPath(new URL("..", import.meta.url));
/**
 * The notes go to stderr, so that stdout holds only what the script itself prints.
 * @type {import("node:child_process").StdioOptions}
 */
const stdio = ["ignore", 2, 2];

/** @param {string} path */
function changed(path) {
  return statSync(join(cwd, path), { throwIfNoEntry: false })?.mtimeMs ?? 0;
}

if (changed("node_modules/.package-lock.json") === 0 || changed("node_modules/typescript") === 0) {
  console.error("Installing dependencies...");
  execSync("npm ci --include=dev --ignore-scripts", { cwd, stdio });
}

const sources = ["runtime", "src", "features", "workers", "compile", "cli", "scripts"].flatMap(
  (folder) =>
    readdirSync(join(cwd, folder), { recursive: true, encoding: "utf8" }).map((file) =>
      join(folder, file),
    ),
);
const built = Math.min(changed("dist/bench.d.mts"), changed("build/workers/core.js"));
if (sources.some((file) => changed(file) > built)) {
  console.error("Building...");
  execFileSync(process.execPath, ["scripts/build.mjs"], { cwd, stdio });
}
