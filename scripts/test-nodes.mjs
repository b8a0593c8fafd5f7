// npm run test:nodes -- [versions] [--project name]...: the main flows on other versions of Node.

import { spawnSync } from "node:child_process";
import { delimiter, dirname } from "node:path";
import { fileURLToPath } from "node:url";
import { parseArgs } from "node:util";
import { nodeBinary } from "./node-binary.mjs";

const PROJECTS = [
  "GOMAXPROCS=2",
  "sweeps:2",
  "programs:2",
  "once",
  "sweeps:once",
  "compiled",
  "toolchains",
];

const root = fileURLToPath(new URL("..", import.meta.url));
const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { project: { type: "string", multiple: true, default: PROJECTS } },
});
const versions = positionals.length > 0 ? positionals : ["22", "24", "26"];
// npm 10 builds the package again as it packs it, whatever it is told, so nothing may run beside that.
const runs = [false, true]
  .map((packs) => values.project.filter((project) => (project === "toolchains") === packs))
  .filter((projects) => projects.length > 0)
  .map((projects) => projects.flatMap((project) => ["--project", project]));

for (const version of versions) {
  const node = nodeBinary(version);
  console.log(`\nNode ${version}`);
  const env = { ...process.env, PATH: dirname(node) + delimiter + process.env.PATH };
  for (const projects of runs) {
    const vitest = ["node_modules/vitest/vitest.mjs", "run", ...projects];
    const { status } = spawnSync(node, vitest, { cwd: root, env, stdio: "inherit" });
    if (status !== 0) process.exitCode = 1;
  }
}
