// Test runners, which load modules themselves.

import { vitestWorker } from "./vitest";

/** Under jest, gort runs in each test file's sandbox. The build's prologue keeps that `require` here. */
declare const sandboxRequire: NodeJS.Require | undefined;

export function jestRequire(): NodeJS.Require | undefined {
  return typeof sandboxRequire === "function" ? sandboxRequire : undefined;
}

export function isUnderTestRunner(): boolean {
  return vitestWorker() !== undefined || jestRequire() !== undefined;
}

/** The test file, which counts as the program's entry. */
export function testFile(): string | undefined {
  return vitestWorker()?.filepath ?? jestRequire()?.main?.filename;
}

/** The CommonJS modules that the program has loaded. */
export function requireCache(): NodeJS.Dict<NodeJS.Module> {
  return (jestRequire() ?? require).cache;
}
