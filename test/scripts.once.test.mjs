import { chmodSync, cpSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { node, root, run, scratchFolder } from "./support/helpers.mjs";

/** Installs a `node` that prints its arguments and fails. */
const MICROMAMBA = `#!${node}
  const fs = require("node:fs"), args = process.argv.slice(2), home = args[args.indexOf("-p") + 1];
  if (args[0] === "create") {
    console.log(args.slice(args.indexOf(home) + 1).join(" "));
    fs.mkdirSync(home + "/bin", { recursive: true });
    fs.writeFileSync(home + "/bin/node", '#!/bin/sh\\necho "$@"; exit 1', { mode: 0o755 });
  }`;

function testNodes(files, ...args) {
  const cwd = scratchFolder({ "package.json": "{}", ...files });
  for (const name of Object.keys(files)) chmodSync(join(cwd, name), 0o755);
  cpSync(join(root, "scripts"), join(cwd, "scripts"), { recursive: true });
  return run(node, ["scripts/test-nodes.mjs", ...args], { cwd, env: { PATH: join(cwd, "bin") } });
}

describe("npm run test:nodes", () => {
  test("runs the projects that it is given on conda-forge's Node, and fails if they do", async () => {
    const files = { "bin/micromamba": MICROMAMBA };
    const { code, stdout } = await testNodes(files, "24", "--project", "a*", "--project", "b");
    expect(code).toBe(1);
    expect(stdout).toMatch(
      /-c conda-forge nodejs=24\n+Node 24\n\S+ run --project a\* --project b\n$/,
    );
  });

  test("says what to install if micromamba is missing", async () => {
    const { code, stderr } = await testNodes({}, "24");
    expect(code).toBe(2);
    expect(stderr).toContain("Install micromamba");
  });
});
