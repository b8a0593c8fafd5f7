// What an example must do, whether it is today's or a released one. Paths start at the package.

import { execFileSync } from "node:child_process";
import { readdirSync, readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { node, root, run, scratchFolder } from "../support/helpers.mjs";

/** The examples that end with their own output: all but the main job, which prints times, and the queue. */
export function examplesIn(folder) {
  return readdirSync(join(root, folder))
    .filter((name) => name !== "pack-folder.mjs" && name !== "queue")
    .map((name) => `${folder}/${name}`);
}

export async function expectCommentedOutput(file, flags = [], env = {}) {
  const [, comment] = readFileSync(join(root, file), "utf8").split("// Output:\n");
  const started = (child) =>
    child.stdout.on("data", (text) => text.includes("Ctrl-C") && child.kill("SIGINT"));
  const stdout = comment.replaceAll(/^\/\/ /gm, "");
  expect(await run(node, [...flags, file], { started, env })).toEqual({
    code: 0,
    stdout,
    stderr: "",
  });
}

export async function expectPacksAwkwardFolder(file) {
  const folder = scratchFolder({ "a b/é.txt": "x".repeat(3e6), empty: "" });
  symlinkSync("nowhere", join(folder, "broken"));
  symlinkSync(".", join(folder, "loop"));
  execFileSync("mkfifo", [join(folder, "pipe")]);
  const { code, stdout, stderr } = await run(node, [file, folder]);
  expect(stdout).toMatch(
    /^3 files under .*\nsequential .* s\n\d cores? .* s\nspeed-up .*x\n(That is too little .*\n)?The results agree: 3\.0 MB packs to 0\.0 MB\.\n$/,
  );
  expect([code, stderr]).toEqual([0, expect.stringMatching(/^Cannot read .*broken: ENOENT.*\n$/)]);
  expect(await run(node, [file, join(folder, "missing")])).toMatchObject({
    code: 2,
    stderr: expect.stringContaining("Usage"),
  });
}
