// Copies installed packages, and all that they depend on, into a node_modules folder of the build's output.

import {
  cpSync,
  existsSync,
  readdirSync,
  readFileSync,
  realpathSync,
  rmSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { basename, dirname, join } from "node:path";
import { GortError } from "../runtime/errors";

/** Marks a copy, which a later build may replace. */
const MARK = ".copied-by-gort";

/** The real folder of a package, as Node would find it from the folder `from`. */
export function findPackage(name: string, from: string): string | undefined {
  for (let folder = from; ; folder = dirname(folder)) {
    const found = join(folder, "node_modules", name);
    if (existsSync(join(found, "package.json"))) return realpathSync(found);
    if (folder === dirname(folder)) return undefined;
  }
}

export function packageNameIn(specifier: string): string {
  return specifier.split("/", specifier[0] === "@" ? 2 : 1).join("/");
}

/** By name, the folders of those that are installed. */
export function dependenciesOf(folder: string): [name: string, folder: string][] {
  const manifest = JSON.parse(readFileSync(join(folder, "package.json"), "utf8"));
  const optional = (name: string): boolean =>
    manifest.peerDependenciesMeta?.[name]?.optional === true;
  const names = [
    ...Object.keys({ ...manifest.dependencies, ...manifest.optionalDependencies }),
    ...Object.keys(manifest.peerDependencies ?? {}).filter((name) => !optional(name)),
  ];
  return names.flatMap((name): [string, string][] => {
    const found =
      name === "gort" || name.startsWith("@types/") ? undefined : findPackage(name, folder);
    return found === undefined ? [] : [[name, found]];
  });
}

/** The packages of `roots` and their dependencies, each with the one folder that has the name at the top. */
export function hoisted(roots: ReadonlyMap<string, string>): Map<string, string> {
  const top = new Map(roots);
  const folders = new Set(roots.values());
  for (const folder of folders) {
    for (const [name, found] of dependenciesOf(folder)) {
      if (!top.has(name)) top.set(name, found);
      folders.add(found);
    }
  }
  return top;
}

function isCopied(path: string): boolean {
  return basename(path) !== "node_modules" && !/\.d\.[cm]?ts(\.map)?$/.test(path);
}

export function copyPackage(source: string, target: string): void {
  if (existsSync(target) && !existsSync(join(target, MARK))) {
    throw new GortError(
      "ERR_INVALID_ARGUMENT",
      `gort's plugin cannot copy ${source} to ${target}, where another package is installed. Build into a folder of its own.`,
    );
  }
  rmSync(target, { recursive: true, force: true });
  cpSync(source, target, { recursive: true, dereference: true, filter: isCopied });
  writeFileSync(join(target, MARK), "");
}

/** The files that `copyPackage` would write. */
export function readPackage(source: string, target: string): [path: string, contents: Buffer][] {
  const read = (name: string): [string, Buffer][] => {
    const path = join(source, name);
    if (!isCopied(path)) return [];
    return statSync(path).isDirectory()
      ? readdirSync(path).flatMap((each) => read(join(name, each)))
      : [[join(target, name), readFileSync(path)]];
  };
  return [...read(""), [join(target, MARK), Buffer.alloc(0)]];
}

/**
 * The packages' folders by where their copies go, outer ones first. `top` is from `hoisted`. Another
 * version of one of those goes below the package that needs it.
 */
export function placePackages(
  names: Iterable<string>,
  top: ReadonlyMap<string, string>,
  output: string,
): Map<string, string> {
  const places = new Map<string, string>();
  const place = (name: string, parent: string, visible: ReadonlyMap<string, string>): void => {
    const [source, target] = [visible.get(name) as string, join(parent, "node_modules", name)];
    const isThere = existsSync(target) && realpathSync(target) === source;
    if (isThere || places.has(target)) return;
    places.set(target, source);
    const dependencies = dependenciesOf(source);
    const own = dependencies.filter(([each, folder]) => visible.get(each) !== folder);
    for (const [each] of own) place(each, target, new Map([...visible, ...own]));
    for (const [each, folder] of dependencies)
      if (top.get(each) === folder) place(each, output, top);
  };
  for (const name of names) place(name, output, top);
  return places;
}
