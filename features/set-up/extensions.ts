// Finds the bare imports, such as `import "katex/contrib/mhchem"`, that extend a library. A thread that uses
// the library loads them too, in the main thread's order (audit.ts).
//
// A file of the library's own package is sure to be one. Another package that imports the library may only
// use it, and must not be run again then. It counts if the main thread's library holds something that the
// package defines, and the thread's does not.

import { extname, parse } from "node:path";
import type { Source } from "../../runtime/code";
import {
  homeOf,
  type Position,
  packageNamed,
  positionOf,
  specifiersOf,
} from "../../runtime/modules/homes";
import { requestsOf } from "../../runtime/modules/reloading";
import { type Loaded, loadedModules, resolveLocal } from "../../runtime/scripts/loaded-modules";
import { isInPackage, packageOf } from "../../runtime/syntax/files";
import { keyName, type Node } from "../../runtime/syntax/parse";
import { sourceFileAt } from "../../runtime/syntax/source-file";
import { travellingIn } from "../../runtime/syntax/travelling";
import { chainOf, isFunction, specifierOf, type Tree, unwrap } from "../../runtime/syntax/tree";

/** The names and strings that a package defines where it imports the library, and the functions that it calls there. */
export interface Marks {
  readonly spelled: readonly string[];
  readonly called: readonly string[];
}

export interface Extension extends Position {
  readonly home: string;
  readonly source: Source;
  /** False for one under a condition, or further down, that the main thread has not come to. */
  readonly isLoaded: boolean;
  /** The imports of the library that come before it in its file. */
  readonly after: readonly Source[];
  /** Undefined if it is sure to extend the library. */
  readonly marks: Marks | undefined;
}

/** What a bundler or a test runner lets a file import, and Node does not. */
const ASSETS = new Set([".css", ".scss", ".sass", ".less", ".json", ".svg", ".html"]);

function packageRequested(request: string): string | undefined {
  return packageOf(request) ?? packageNamed(request);
}

/** By package: its files that import the library. */
function importersOf(home: string, among: ReadonlySet<unknown>): Map<string, string[]> {
  const importers = new Map<string, string[]>();
  for (const { path, requests } of loadedModules().values()) {
    const name = packageOf(path);
    if (name === undefined || name === home || !among.has(name)) continue;
    if (requests().some((request) => packageRequested(request) === home))
      importers.set(name, [...(importers.get(name) ?? []), path]);
  }
  return importers;
}

/** Whether it is a string, a key or a name that is assigned, other than in a call that is made for its value. */
function isDefined(tree: Tree, node: Node): boolean {
  const [parent, above] = tree.above(node);
  const isAssigned = above?.type === "AssignmentExpression" && above.left === parent;
  if (node.type !== "Literal" && Reflect.get(parent, "key") !== node && !isAssigned) return false;
  const call = [...tree.above(node)].find(
    (each) => isFunction(each) || each.type === "CallExpression",
  );
  if (call?.type !== "CallExpression") return true;
  const user = tree.parents.get(call)?.type ?? "";
  return /^(ExpressionStatement|ReturnStatement|(Sequence|Logical|Assignment)Expression)$/.test(
    user,
  );
}

function marksIn(paths: readonly string[]): Marks {
  const [spelled, called] = [new Set<string>(), new Set<string>()];
  for (const tree of paths.flatMap((path) => sourceFileAt(path) ?? [])) {
    for (const node of tree.parents.keys()) {
      const name = keyName(node, false);
      if (name !== undefined && name.length <= 100 && isDefined(tree, node)) spelled.add(name);
      if (node.type === "CallExpression") called.add(tree.calledName(node.callee));
    }
  }
  return { spelled: [...spelled], called: [...called] };
}

/** What an import declaration, a `require` or an `import()` loads. */
function sourceAt({ path, via }: Loaded, node: Node): Source | undefined {
  const from = { name: "", file: path };
  if (node.type === "ImportDeclaration") {
    const isType = Reflect.get(node, "importKind") === "type";
    return isType ? undefined : { ...from, via, specifier: String(node.source.value) };
  }
  const isImport = node.type === "ImportExpression";
  const specifier = isImport || node.type === "CallExpression" ? specifierOf(node) : undefined;
  return specifier ? { ...from, via: isImport ? "import" : "require", specifier } : undefined;
}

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

function hasLoaded(module: Loaded, { file, specifier = "", via }: Source): boolean {
  const path = resolveLocal(file, specifier);
  // The library may have required it too, for reasons of its own.
  const required = via === "require" && module.via === "require" ? module.requests() : [];
  if (required.length > 0) return required.includes(path ?? "");
  if (via === "require" || loadedModules().has(path ?? "")) return loadedModules().has(path ?? "");
  // A package may give `import` another file than `require`, which is all that can be asked.
  const stem = parse(path ?? specifier).name;
  return [...loadedModules().keys()].some(
    (each) =>
      packageOf(each) === packageNamed(specifier) &&
      (specifier === packageOf(each) || parse(each).name === stem),
  );
}

function extensionsIn(module: Loaded, home: string, importers: Map<string, string[]>): Extension[] {
  const tree = sourceFileAt(module.path);
  if (tree === undefined) return [];
  const travels = travellingIn(tree);
  const found: Extension[] = [];
  const after: Source[] = [];
  const loads = [...tree.parents.keys()].filter((node) => sourceAt(module, node) && !travels(node));
  for (const node of loads.sort((a, b) => a.start - b.start)) {
    const source = sourceAt(module, node) as Source & { specifier: string };
    const target = homeOf(module.path, source.specifier) ?? "";
    if (ASSETS.has(extname(source.specifier)) || (target !== home && !importers.has(target)))
      continue;
    const isLoaded = node.type === "ImportDeclaration" || hasLoaded(module, source);
    if (isBare(tree, node)) {
      const marks = target === home ? undefined : marksIn(importers.get(target) ?? []);
      const position = positionOf(module.path, tree, node);
      found.push({ ...position, home, source, isLoaded, after: [...after], marks });
    } else if (target === home && isLoaded) after.push(source);
  }
  return found;
}

/** In the order in which the program's files have asked for them. */
function inOrder(found: readonly Extension[], files: readonly Loaded[]): Extension[] {
  const listed = [...loadedModules().keys()];
  const rank = ({ source }: Extension): number =>
    listed.indexOf(resolveLocal(source.file, source.specifier ?? "") ?? "");
  const [ordered, seen] = [new Set<Extension>(), new Set<string>()];
  const visit = (file: string): void => {
    if (isInPackage(file) || seen.size === seen.add(file).size) return;
    const own = found.filter(({ path }) => path === file);
    for (const { specifier, path } of requestsOf(file)) {
      const extension = own.find(({ source }) =>
        [source.specifier, resolveLocal(file, source.specifier ?? "")].includes(specifier),
      );
      if (extension !== undefined) ordered.add(extension);
      else if (path !== undefined) visit(path);
    }
    // Node lists no `import()` for a file, but has its modules in the order of their loading.
    const isRanked = own.every((each) => ordered.has(each) || rank(each) >= 0);
    for (const each of isRanked ? own.toSorted((a, b) => rank(a) - rank(b)) : own)
      ordered.add(each);
  };
  for (const { path } of files) visit(path);
  return [...ordered];
}

function extensionsAmong(files: readonly Loaded[], libraries: readonly string[]): Extension[] {
  const requested = files.map((file) => specifiersOf(file).map(packageRequested));
  const all = new Set(requested.flat());
  return libraries.flatMap((home) => {
    const importers = importersOf(home, all);
    const isRelevant = (name = ""): boolean => name === home || importers.has(name);
    return files.flatMap((file, index) =>
      requested[index].some(isRelevant) ? extensionsIn(file, home, importers) : [],
    );
  });
}

/** Those of the packages among `homes`. A thread loads the files among `homes` in any case, but too late for the order. */
export function extensionsOf(homes: ReadonlySet<string>): Extension[] {
  const libraries = [...homes].filter((home) => packageNamed(home) === home);
  if (libraries.length === 0) return [];
  const own = [...loadedModules().values()].filter(({ path }) => !isInPackage(path));
  const [reached, others] = [true, false].map((is) =>
    own.filter(({ path }) => homes.has(path) === is),
  );
  const found = extensionsAmong(others, libraries);
  if (found.length === 0) return found;
  const sure = extensionsAmong(reached, [...new Set(found.map(({ home }) => home))]).flatMap(
    (each) => (each.isLoaded ? [{ ...each, marks: undefined }] : []),
  );
  return inOrder([...found, ...sure], [...others, ...reached]);
}
