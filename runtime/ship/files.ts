// File names, which reach gort both as paths and as URLs.

import { createRequire } from "node:module";
import { isAbsolute, join, sep } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";

/** Undefined for code that has no file, such as `node -e`. */
export function pathOf(file: string): string | undefined {
  if (file.startsWith("file:")) return fileURLToPath(file);
  return isAbsolute(file) ? file : undefined;
}

/** The path that specifiers in this script are resolved from. */
export function basePath(file: string): string {
  return pathOf(file) ?? join(process.cwd(), "[eval]");
}

export function urlOf(file: string): string {
  return file.startsWith("file:") ? file : pathToFileURL(basePath(file)).href;
}

export function requireFrom(file: string): NodeJS.Require {
  return createRequire(basePath(file));
}

export function isInPackage(path: string): boolean {
  return path.includes(`${sep}node_modules${sep}`);
}
