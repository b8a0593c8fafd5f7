// Vitest's global set-up: installs this folder's packages, and the built gort as one of them.

import { execFileSync } from "node:child_process";
import { cpSync, existsSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

const home = fileURLToPath(new URL(".", import.meta.url));

function installPackages() {
  const lock = readFileSync(join(home, "package-lock.json"), "utf8");
  const installed = join(home, "node_modules/.installed-lock.json");
  if (existsSync(installed) && readFileSync(installed, "utf8") === lock) return;
  const flags = [
    "--ignore-scripts",
    "--include=dev",
    "--prefer-offline",
    "--no-audit",
    "--no-fund",
  ];
  // Under `npm run`, these variables describe the root package.
  const env = Object.fromEntries(
    Object.entries(process.env).filter(([name]) => !/^npm_(package|config_local)_/i.test(name)),
  );
  execFileSync("npm", ["ci", ...flags], { cwd: home, env, stdio: "inherit", timeout: 400_000 });
  writeFileSync(installed, lock);
}

/** A copy, since tools follow a link out of node_modules and then take gort for the user's code. */
function installGort() {
  const target = join(home, "node_modules/gort");
  rmSync(target, { recursive: true, force: true });
  for (const name of ["package.json", "dist"]) {
    cpSync(join(home, "../..", name), join(target, name), { recursive: true });
  }
}

export default function install() {
  installPackages();
  installGort();
}
