// File names, which reach gort both as paths and as URLs.

import { createRequire, type SourceMapPayload } from "node:module";
import { isAbsolute, join, posix, sep, win32 } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { attempt } from "../errors";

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
  if (!isInPackage(path)) return undefined;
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

/** The package in which the bundlers' plugins keep the project's own modules. */
export const KEPT_MODULES = "gort-modules";

export function isInPackage(path: string): boolean {
  const at = path.lastIndexOf(`${sep}node_modules${sep}`);
  return at >= 0 && !path.startsWith(`${sep}node_modules${sep}${KEPT_MODULES}${sep}`, at);
}

/** For the end of a file that has been compiled as it loaded, and so no longer matches what is on disk. */
export function namingComment(url: string, isModule: boolean): string {
  return `\n//# gortScript=${JSON.stringify({ url, isModule })}`;
}

export function nameInComment(source: string): { url: string; isModule: boolean } | undefined {
  const said = /^\/\/# gortScript=(.*)$/m.exec(
    source.slice(Math.max(0, source.lastIndexOf("\n//# gortScript="))),
  );
  return said === null ? undefined : JSON.parse(said[1]);
}

export function inlineMapOf(source: string): SourceMapPayload | undefined {
  const at = source.lastIndexOf("//# sourceMappingURL=data:");
  const encoded = at < 0 ? undefined : /^[^,\n]*;base64,([\w+/=]+)/.exec(source.slice(at))?.[1];
  if (encoded === undefined) return undefined;
  return attempt(() => JSON.parse(Buffer.from(encoded, "base64").toString()));
}

/** A test runner may have made a path of it. */
export function namesGort(specifier: string): boolean {
  return /(^|\/)gort(\/|$)/.test(specifier);
}

/** The names of gort's functions that start goroutines. */
export const SPAWNS: RegExp =
  /\b(go|parallel|parallelMap|parallelReduce|fanOut|compare|afterFunc)\b/;

/** Whether a file may start goroutines. It is a quick look, which may say yes in error. */
export function maySpawn(source: string): boolean {
  return (
    SPAWNS.test(source) && (/["']gort(\/bench)?["']/.test(source) || /\bgo\s*[(.]/.test(source))
  );
}

export function isTypeScript(path: string): boolean {
  return /\.[cm]?tsx?$/.test(path);
}

/** The flags with which Node empties a file as it opens it. */
export const TRUNCATING_FLAGS: RegExp = /^ws?\+?$/;
