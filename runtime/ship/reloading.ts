// Which modules other threads may load. The entry file and the file that calls gort are never run
// again, so neither is a module that imports one of them, however indirectly.

import { realpathSync } from "node:fs";
import { isBuiltin } from "node:module";
import { resolve } from "node:path";
import { MAIN, self } from "../memory/roster";
import { isInPackage, pathOf, requireFrom, urlOf } from "./files";
import { scriptAtUrl, withDebugger } from "./inspector";
import { scriptById } from "./script";
import { vitestImportsOf, vitestWorker } from "./vitest";

const ENDINGS = ["", ".ts", ".tsx", ".mts", ".js", ".mjs", "/index.ts", "/index.js"];

function attempt<T>(work: () => T): T | undefined {
  try {
    return work();
  } catch {
    return undefined;
  }
}

/** The file that a specifier names, by Node's rules or TypeScript's. Loads nothing. */
export function resolveLocal(file: string, specifier: string): string | undefined {
  if (isBuiltin(specifier)) return undefined;
  if (!specifier.startsWith(".")) {
    return pathOf(specifier) ?? attempt(() => requireFrom(file).resolve(specifier));
  }
  const { href } = new URL(specifier, urlOf(file));
  const asTypeScript = href.replace(/\.([cm]?)js(x?)$/, ".$1ts$2");
  const candidates = [...ENDINGS.map((ending) => href + ending), asTypeScript];
  const url = scriptAtUrl(...candidates)?.url;
  return url === undefined ? attempt(() => realpathSync(pathOf(href) as string)) : pathOf(url);
}

function staticImports(path: string): string[] {
  const info = scriptAtUrl(urlOf(path));
  if (!info?.isModule) return require.cache[path]?.children.map((child) => child.filename) ?? [];
  return (scriptById(info.scriptId).program?.body ?? []).flatMap((node) => {
    const specifier = "source" in node ? node.source?.value : undefined;
    return (typeof specifier === "string" && resolveLocal(path, specifier)) || [];
  });
}

const imports = new Map<string, string[]>();

function importsOf(path: string): string[] {
  if (!imports.has(path)) imports.set(path, vitestImportsOf(path) ?? staticImports(path));
  return imports.get(path) as string[];
}

let entry: string | undefined;

export function entryFile(): string | undefined {
  entry ??= attempt(() => require.resolve(resolve(process.argv[1])));
  const testFile = vitestWorker()?.filepath;
  return testFile === undefined ? entry : resolve(testFile);
}

export function mayLoadAgain(path: string, caller: string | undefined): boolean {
  // Whatever a pool thread has loaded, every pool thread can load.
  if (self !== MAIN) return true;
  const forbidden = [entryFile(), caller];
  if (forbidden.includes(path)) return false;
  if (isInPackage(path)) return true;
  return withDebugger(() => {
    const reached = new Set([path]);
    for (const file of reached) {
      if (forbidden.includes(file)) return false;
      if (isInPackage(file) || isBuiltin(file)) continue;
      for (const next of importsOf(file)) reached.add(next);
    }
    return true;
  });
}
