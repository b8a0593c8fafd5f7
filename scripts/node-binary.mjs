// Other builds of Node. Each is installed the first time that it is asked for.

import { execFileSync, spawnSync } from "node:child_process";
import { existsSync, mkdirSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

const CACHE = fileURLToPath(new URL("../node_modules/.cache/gort-nodes", import.meta.url));

/** @param {string} command @param {string[]} args */
function install(command, ...args) {
  execFileSync(command, args, { stdio: "inherit", timeout: 300_000 });
}

/**
 * The path of conda-forge's `node` for this machine.
 * @param {string} version
 */
export function nodeBinary(version) {
  const home = join(CACHE, `nodejs-${version}`);
  const binary = join(home, "bin", "node");
  if (existsSync(binary)) return binary;
  if (spawnSync("micromamba", ["--version"]).error) {
    console.error(
      `Cannot get Node ${version}: it comes from conda-forge, and micromamba is not on the PATH. ` +
        "Install micromamba, and run this again.",
    );
    process.exit(2);
  }
  mkdirSync(CACHE, { recursive: true });
  const channel = ["--override-channels", "-c", "conda-forge"];
  install("micromamba", "create", "-y", "-p", home, ...channel, `nodejs=${version}`);
  return binary;
}

/**
 * The path of a `node` for another platform. It comes from npm, where one file holds all of any exact version.
 * @param {string} name The package.
 * @param {string} version
 * @param {string} file
 */
export function foreignBinary(name, version, file) {
  const home = join(CACHE, `${name}-${version}`);
  const binary = join(home, "node_modules", name, "bin", file);
  if (existsSync(binary)) return binary;
  mkdirSync(home, { recursive: true });
  // npm takes a package that is meant for another machine only with --force.
  install("npm", "install", "--prefix", home, "--no-save", "--force", `${name}@${version}`);
  return binary;
}
