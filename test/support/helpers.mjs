import { spawn } from "node:child_process";
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { expect, onTestFinished } from "vitest";

export const root = fileURLToPath(new URL("../..", import.meta.url));
export const procs = Number(process.env.GOMAXPROCS ?? 2);
export const REGISTER = ["--import", "gort/register"];
/** Whether this run has the compile step on. */
export const isCompiled = process.env.GORT_TEST_COMPILED === "1";
export const node = process.execPath;

export function range(length) {
  return Array.from({ length }, (_, index) => index);
}

export function sum(numbers) {
  return numbers.reduce((total, number) => total + number, 0);
}

export function sharedWords(length = 1) {
  return new Int32Array(new SharedArrayBuffer(length * 4));
}

/** Lets the event loop turn until the condition holds. */
export async function until(condition) {
  while (!(await condition())) await new Promise((resolve) => setTimeout(resolve, 1));
}

export async function collect(source) {
  const values = [];
  for await (const value of source) values.push(value);
  return values;
}

/** What a promise rejects with, or a function throws. */
export async function failureOf(work) {
  let result;
  try {
    result = await (typeof work === "function" ? work() : work);
  } catch (error) {
    return error;
  }
  throw new Error(`expected a failure, but got ${result}`);
}

export async function expectCode(work, code, ...phrases) {
  const error = await failureOf(work);
  expect(error).toMatchObject({ name: "GortError", code });
  for (const phrase of phrases) expect(error.message).toContain(phrase);
}

/** Runs a command with a time limit. `started` gets the child process. */
export function run(command, args, { cwd = root, env, limit = 150_000, started } = {}) {
  const inherited = Object.entries(process.env).filter(([name]) => !/^(VITEST|npm_)/i.test(name));
  const child = spawn(command, args, {
    cwd,
    env: { ...Object.fromEntries(inherited), NO_COLOR: "1", FORCE_COLOR: undefined, ...env },
    timeout: limit,
    killSignal: "SIGKILL",
  });
  const output = { stdout: "", stderr: "" };
  for (const name of ["stdout", "stderr"]) {
    child[name].setEncoding("utf8").on("data", (text) => {
      output[name] += text;
    });
  }
  started?.(child);
  return new Promise((resolve, reject) => {
    child.on("error", reject);
    child.on("close", (code, signal) => resolve({ ...output, code: code ?? signal }));
  });
}

export function writeFiles(folder, files) {
  for (const [name, text] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), text);
  }
}

/** A folder inside the package, so that "gort" resolves. It goes when the test ends. */
export function scratchFolder(files = {}) {
  mkdirSync(join(root, ".scratch"), { recursive: true });
  const folder = mkdtempSync(join(root, ".scratch", "test-"));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  writeFiles(folder, files);
  return folder;
}

/** Runs a module in a process of its own, with all of gort and `assert` imported on its first line. */
export async function program(source, { flags = [], files, ...options } = {}) {
  const names = Object.keys(await import("gort")).filter((name) => name !== "default");
  const header = `import { ${names.join(", ")} } from "gort"; import assert from "node:assert/strict";`;
  const cwd = scratchFolder({ "main.mjs": header + source, ...files });
  return {
    cwd,
    ...(await run(node, [...(isCompiled ? REGISTER : []), ...flags, "main.mjs"], {
      cwd,
      ...options,
    })),
  };
}

/** The same, for a program that must end well and print no warning. Gives what it printed. */
export async function outputOf(source, options) {
  const { code, stdout, stderr } = await program(source, options);
  expect({ code, stderr }).toEqual({ code: 0, stderr: "" });
  return stdout.trim();
}
