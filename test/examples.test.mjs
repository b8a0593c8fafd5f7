import { execFileSync } from "node:child_process";
import { readdirSync, readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { node, root, run, scratchFolder } from "./support/helpers.mjs";

const examples = readdirSync(join(root, "examples")).filter((name) => name !== "pack-folder.mjs");

test.each(examples)("%s prints what its last comment says", async (name) => {
  const [, comment] = readFileSync(join(root, "examples", name), "utf8").split("// Output:\n");
  const started = (child) =>
    child.stdout.on("data", (text) => text.includes("Ctrl-C") && child.kill("SIGINT"));
  const stdout = comment.replaceAll(/^\/\/ /gm, "");
  expect(await run(node, [join("examples", name)], { started })).toEqual({
    code: 0,
    stdout,
    stderr: "",
  });
});

const packFolder = (folder) => run(node, ["examples/pack-folder.mjs", folder]);

test("the main job reports a file that it cannot read, and goes on", async () => {
  const folder = scratchFolder({ "a b/é.txt": "x".repeat(3e6), empty: "" });
  symlinkSync("nowhere", join(folder, "broken"));
  symlinkSync(".", join(folder, "loop"));
  execFileSync("mkfifo", [join(folder, "pipe")]);
  const { code, stdout, stderr } = await packFolder(folder);
  expect(stdout).toMatch(
    /^3 files under .*\nsequential .* s\n\d cores? .* s\nspeed-up .*x\n(That is too little .*\n)?The results agree: 3\.0 MB packs to 0\.0 MB\.\n$/,
  );
  expect([code, stderr]).toEqual([0, expect.stringMatching(/^Cannot read .*broken: ENOENT.*\n$/)]);
  expect(await packFolder(join(folder, "missing"))).toMatchObject({
    code: 2,
    stderr: expect.stringContaining("Usage"),
  });
});
