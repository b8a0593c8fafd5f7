// npm run test:arm64: packs the package on this machine, and runs each program in flows/ against it
// on an emulated ARM64 Node. That Node has this one's version, because V8 tells compiled code apart
// by version and not by CPU: any that got into the package would be accepted there, and crash.

import { execFileSync, spawnSync } from "node:child_process";
import { cpSync, existsSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { arm64Binary } from "./node-binary.mjs";

const QEMU = "qemu-aarch64-static";
const SYSTEM_ROOT = "/usr/aarch64-linux-gnu";
const LIBRARIES = ["ld-linux-aarch64.so.1", "libstdc++.so.6"];
const DEBIAN_PACKAGES = "qemu-user-static libc6-arm64-cross libstdc++6-arm64-cross";
const NPM_LIMIT_MS = 300_000;
const FLOW_LIMIT_MS = 120_000;

const root = fileURLToPath(new URL("..", import.meta.url));
const flows = join(root, "scripts", "flows");

function missingParts() {
  const libraries = LIBRARIES.map((name) => join(SYSTEM_ROOT, "lib", name));
  return [
    ...(spawnSync(QEMU, ["--version"]).error ? [QEMU] : []),
    ...libraries.filter((path) => !existsSync(path)),
  ];
}

/**
 * @param {string} cwd
 * @param {string[]} args
 */
function npm(cwd, ...args) {
  execFileSync("npm", [...args, "--ignore-scripts", "--loglevel=error"], {
    cwd,
    stdio: ["ignore", "ignore", "inherit"],
    timeout: NPM_LIMIT_MS,
  });
}

/**
 * Makes `folder` a project that holds the flows, with the dependencies that ARM64 would get.
 * @param {string} folder
 */
function install(folder) {
  npm(root, "pack", "--pack-destination", folder);
  const [tarball] = readdirSync(folder);
  writeFileSync(join(folder, "package.json"), "{}");
  npm(folder, "install", "--os=linux", "--cpu=arm64", "--prefer-offline", `./${tarball}`);
  cpSync(flows, folder, { recursive: true });
}

/**
 * What went wrong, if anything. A flow ends by printing "ok", so an early exit cannot pass.
 * @param {string} node
 * @param {string} folder
 * @param {string} flow
 */
function failureOf(node, folder, flow) {
  const { error, signal, status, stdout, stderr } = spawnSync(
    QEMU,
    ["-L", SYSTEM_ROOT, node, flow],
    {
      cwd: folder,
      env: { ...process.env, GOMAXPROCS: "2" },
      encoding: "utf8",
      timeout: FLOW_LIMIT_MS,
      killSignal: "SIGKILL",
    },
  );
  if (status === 0 && stdout === "ok\n" && stderr === "") return undefined;
  const ending = error?.message ?? signal ?? `exit code ${status}`;
  return [ending, stdout, stderr].filter(Boolean).join("\n").trimEnd();
}

const missing = missingParts();
if (missing.length > 0) {
  console.error(
    `Cannot emulate ARM64 without ${missing.join(", ")}. On Debian or Ubuntu, run:\n` +
      `  apt-get install ${DEBIAN_PACKAGES}`,
  );
  process.exit(2);
}

const node = arm64Binary(process.versions.node);
const folder = mkdtempSync(join(tmpdir(), "gort-arm64-"));
process.on("exit", () => rmSync(folder, { recursive: true, force: true }));
install(folder);

console.log(`Packed on ${process.arch}, run on arm64, both with Node ${process.versions.node}`);
const names = readdirSync(flows).filter((name) => /\.[cm]js$/.test(name));
let failed = 0;
for (const name of names) {
  const failure = failureOf(node, folder, name);
  console.log(failure === undefined ? `pass ${name}` : `FAIL ${name}: ${failure}`);
  if (failure !== undefined) failed++;
}
console.log(`${names.length - failed} passed, ${failed} failed`);
if (failed > 0) process.exitCode = 1;
