// File names, which reach gort both as paths and as URLs.

import { createRequire } from "node:module";
import { isAbsolute, join, posix, sep, win32 } from "node:path";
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

/** The name of the installed package that holds the file, if one does. */
export function packageOf(path: string): string | undefined {
  return /.*[\\/]node_modules[\\/]((?:@[^\\/]+[\\/])?[^\\/]+)/.exec(path)?.[1].replace("\\", "/");
}

/** The path in one of Vite's specifiers, which it writes from the project's `root` or after /@fs/. */
export function vitePath(specifier: string, root: string, platform: string): string | undefined {
  const { join: joinOn } = platform === "win32" ? win32 : posix;
  if (!specifier.startsWith("/@fs/"))
    return specifier[0] === "/" ? joinOn(root, specifier) : undefined;
  const path = specifier.slice("/@fs/".length).replace(/^\/+/, "");
  return joinOn(platform === "win32" && /^[a-z]:/i.test(path) ? "" : "/", path);
}

export function isInPackage(path: string): boolean {
  return path.includes(`${sep}node_modules${sep}`);
}
