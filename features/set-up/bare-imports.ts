// Finds the bare imports of packages, such as `import "katex/contrib/mhchem"`, that every thread loads like a preload
// (preludes.ts). A file whose functions are copied never runs on another thread, so nothing else would load them.

import { extname, parse } from "node:path";
import type { Source } from "../../runtime/code";
import { homeOf, isUpcoming, packageNamed, positionOf } from "../../runtime/modules/homes";
import { entryFile, isSpawner, requestsOf } from "../../runtime/modules/reloading";
import { type Loaded, loadedModules, resolveLocal } from "../../runtime/scripts/loaded-modules";
import { usersFrames } from "../../runtime/scripts/stacks";
import { isInPackage, namesGort, packageOf } from "../../runtime/syntax/files";
import { keyName, type Node } from "../../runtime/syntax/parse";
import { sourceFileAt } from "../../runtime/syntax/source-file";
import { travellingIn } from "../../runtime/syntax/travelling";
import { chainOf, specifierOf, type Tree, unwrap } from "../../runtime/syntax/tree";

/** An import declaration, a `require` or an `import()`, in code that only the main thread runs. */
interface Load {
  readonly node: Node;
  readonly source: Source & { readonly specifier: string };
  /** Whether nothing is taken from the module. */
  readonly isBare: boolean;
}

/** What a bundler or a test runner lets a file import, and Node does not. */
const ASSETS = new Set([".css", ".scss", ".sass", ".less", ".json", ".svg", ".html"]);

function isBare(tree: Tree, node: Node): boolean {
  if (node.type === "ImportDeclaration") return node.specifiers.length === 0;
  // As in `await Promise.all([import("a"), import("b")])`.
  const isPassedOn = (each: Node): boolean =>
    unwrap(each) !== each ||
    each.type === "ArrayExpression" ||
    (each.type === "CallExpression" &&
      keyName(chainOf(each).root, false) === "Promise" &&
      chainOf(each).calls === 1);
  return [...tree.above(node)].find((each) => !isPassedOn(each))?.type === "ExpressionStatement";
}

function loadsIn({ path, via }: Loaded): Load[] {
  const tree = sourceFileAt(path);
  if (tree === undefined) return [];
  const travels = travellingIn(tree);
  const loads = [...tree.parents.keys()].flatMap((node): Load[] => {
    const isDeclared =
      node.type === "ImportDeclaration" && Reflect.get(node, "importKind") !== "type";
    const isCall = node.type === "ImportExpression" || node.type === "CallExpression";
    const specifier = isDeclared ? String(node.source.value) : isCall && specifierOf(node);
    if (!specifier || travels(node)) return [];
    const way = isDeclared ? via : node.type === "ImportExpression" ? "import" : "require";
    const source = { name: "", file: path, via: way, specifier };
    return [{ node, source, isBare: isBare(tree, node) }];
  });
  return loads.sort((a, b) => a.node.start - b.node.start);
}

function hasLoaded({ node, source: { file, specifier, via } }: Load): boolean {
  if (node.type === "ImportDeclaration") return true;
  const path = resolveLocal(file, specifier) ?? "";
  // The library may have required it too, for reasons of its own.
  const module = loadedModules().get(file);
  const required = via === "require" && module?.via === "require" ? module.requests() : [];
  if (required.length > 0) return required.includes(path);
  if (via === "require" || loadedModules().has(path)) return loadedModules().has(path);
  // A package may give `import` another file than `require`, which is all that can be asked.
  return [...loadedModules().keys()].some(
    (each) =>
      packageOf(each) === packageNamed(specifier) &&
      (specifier === packageOf(each) || parse(each).name === parse(path || specifier).name),
  );
}

/** What the program's files have imported from these packages, in the order in which the main thread ran it. */
function importsFrom(packages: ReadonlySet<unknown>, loads: ReadonlyMap<string, Load[]>): Source[] {
  const found: Source[] = [];
  const seen = new Set<string>();
  const add = (source: Load["source"]): void => {
    const { file, specifier } = source;
    if (packages.has(homeOf(file, specifier)) && !ASSETS.has(extname(specifier)))
      found.push(source);
  };
  const visit = (file: string): void => {
    const module = loadedModules().get(file);
    if (module === undefined || isInPackage(file) || seen.size === seen.add(file).size) return;
    for (const { specifier, path } of requestsOf(file)) {
      add({ name: "", file, via: module.via, specifier });
      if (path !== undefined) visit(path);
    }
    // Node does not list a file's `import()`, or a `require` that an ES module has made.
    for (const load of loads.get(file) ?? []) if (hasLoaded(load)) add(load.source);
  };
  for (const file of [entryFile() ?? "", ...loads.keys()]) visit(file);
  return found;
}

/**
 * `files` are those of the program that may have a bare import. Any of them counts for the packages that goroutines
 * have `used`. The result says too whether the program has yet to come to another such import.
 */
export function bareImportsIn(
  files: readonly Loaded[],
  used: ReadonlySet<string>,
): { imports: Source[]; isAnyUpcoming: boolean } {
  const loads = new Map(files.map((file) => [file.path, loadsIn(file)]));
  const copied = new Set(
    [...loads.keys()].filter((path) => path === entryFile() || isSpawner(path)),
  );
  const packages = new Set<string>();
  let isAnyUpcoming = false;
  const bareIn = (path: string): [Load, string][] =>
    (loads.get(path) ?? []).flatMap((load) => {
      const home =
        load.isBare && !namesGort(load.source.specifier) && homeOf(path, load.source.specifier);
      return home ? [[load, home]] : [];
    });
  // A file of the program's that is imported bare stands for its own imports.
  for (const path of copied) for (const [, home] of bareIn(path)) copied.add(home);
  for (const path of loads.keys()) {
    for (const [load, home] of bareIn(path)) {
      if (packageNamed(home) !== home || !(copied.has(path) || used.has(home))) continue;
      const position = positionOf(sourceFileAt(path) as Tree, load.node);
      if (hasLoaded(load)) packages.add(home);
      else isAnyUpcoming ||= isUpcoming(position, usersFrames());
    }
  }
  return { imports: packages.size === 0 ? [] : importsFrom(packages, loads), isAnyUpcoming };
}
