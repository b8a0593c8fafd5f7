// npm run test:nodes [versions]: the main flows on other versions of Node.

import { spawnSync } from "node:child_process";
import { delimiter, dirname } from "node:path";
import { fileURLToPath } from "node:url";
import { nodeBinary } from "./node-binary.mjs";

const PROJECTS = ["GOMAXPROCS=2", "programs:2", "once", "compiled", "toolchains"];

const root = fileURLToPath(new URL("..", import.meta.url));
const versions = process.argv.length > 2 ? process.argv.slice(2) : ["22", "24", "26"];
const vitest = [
  "node_modules/vitest/vitest.mjs",
  "run",
  ...PROJECTS.flatMap((project) => ["--project", project]),
];

for (const version of versions) {
  const node = nodeBinary(version);
  console.log(`\nNode ${version}`);
  const env = { ...process.env, PATH: dirname(node) + delimiter + process.env.PATH };
  const { status } = spawnSync(node, vitest, { cwd: root, env, stdio: "inherit" });
  if (status !== 0) process.exitCode = 1;
}
