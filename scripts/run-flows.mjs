// What the tests of other platforms share: packing the package on this machine, installing it as that platform would, and
// running the programs in flows/ against it.

import { execFileSync } from "node:child_process";
import { cpSync, mkdirSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

/** @typedef {{ error?: Error, signal: string | null, status: number | null, stdout: string, stderr: string }} Ending */

const NPM_LIMIT_MS = 300_000;
export const FLOW_LIMIT_MS = 120_000;

const root = fileURLToPath(new URL("..", import.meta.url));
const flows = join(root, "scripts", "flows");

/** @param {string} cwd @param {string[]} args */
function npm(cwd, ...args) {
  execFileSync("npm", [...args, "--ignore-scripts", "--loglevel=error"], {
    cwd,
    stdio: ["ignore", "ignore", "inherit"],
    timeout: NPM_LIMIT_MS,
  });
}

/** A folder that is deleted when this process ends. */
export function temporaryFolder() {
  const folder = mkdtempSync(join(tmpdir(), "gort-flows-"));
  process.on("exit", () => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/**
 * Makes `folder` a project that holds the flows, with the dependencies that the platform would get.
 * @param {string} folder @param {string} os @param {string} cpu @param {string[]} packages
 */
export function install(folder, os, cpu, ...packages) {
  mkdirSync(folder, { recursive: true });
  npm(root, "pack", "--pack-destination", folder);
  const [tarball] = readdirSync(folder);
  writeFileSync(join(folder, "package.json"), "{}");
  npm(
    folder,
    "install",
    `--os=${os}`,
    `--cpu=${cpu}`,
    "--prefer-offline",
    `./${tarball}`,
    ...packages,
  );
  cpSync(flows, folder, { recursive: true });
}

/**
 * Runs the flows in these folders below flows/, or those of them that the command line names. A flow ends by printing "ok", so
 * an early exit cannot pass.
 * @param {string[]} folders @param {(flow: string) => Ending} run
 */
export function runFlows(folders, run) {
  const wanted = process.argv.slice(2);
  const names = folders
    .flatMap((folder) => readdirSync(join(flows, folder)).map((name) => join(folder, name)))
    .filter((name) => /\.[cm]js$/.test(name))
    .filter((name) => wanted.length === 0 || wanted.some((word) => name.includes(word)));
  let failed = 0;
  for (const name of names) {
    const { error, signal, status, stdout, stderr } = run(name);
    const hasPassed = status === 0 && stdout === "ok\n" && stderr === "";
    const ending = [error?.message ?? signal ?? `exit code ${status}`, stdout, stderr];
    console.log(
      hasPassed ? `pass ${name}` : `FAIL ${name}: ${ending.filter(Boolean).join("\n").trimEnd()}`,
    );
    if (!hasPassed) failed++;
  }
  console.log(`${names.length - failed} passed, ${failed} failed`);
  if (failed > 0 || names.length === 0) process.exitCode = 1;
}
