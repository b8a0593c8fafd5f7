// Finds the statements that may have set a module up on the main thread alone. A "home" is what a
// statement may act on: a package, by its name, or one of the program's own files, by its path.

import { readFileSync } from "node:fs";
import { isBuiltin } from "node:module";
import { parse } from "node:path";
import { attempt } from "../errors";
import { effectOf, literalsIn } from "../syntax/effects";
import { isInPackage, packageOf } from "../syntax/files";
import { showMended, wrapIn } from "../syntax/mend";
import type { Node } from "../syntax/parse";
import { sourceFileAt } from "../syntax/source-file";
import { handsOver, travellingIn } from "../syntax/travelling";
import { chainOf, specifierOf, type Tree } from "../syntax/tree";
import { type Loaded, loadedModules, resolveLocal } from "./modules";
import { filesReachedFrom, requestsOf } from "./reloading";
import { wordsIn } from "./state";

export interface Suspect {
  readonly path: string;
  readonly line: number;
  /** The lines of the function that it is in, if any. */
  readonly within: readonly [first: number, last: number] | undefined;
  readonly text: string;
  /** Empty if it starts goroutines, and so is no set-up. */
  readonly mended: string;
  /** Whether any difference in the state is laid at its door, or only one that mentions a literal of it. */
  readonly isSetUp: boolean;
  /** Whether it is at the top level and under no test of the thread, so that loading its file runs it. */
  readonly runsOnLoad: boolean;
  readonly literals: readonly string[];
  readonly words: readonly string[];
}

/** A large program is searched this far, nearest its entry first. */
const MOST_BYTES = 400_000;

function packageNamed(specifier: string): string | undefined {
  return isBuiltin(specifier) ? undefined : /^(@[^/]+\/)?[\w][^/:]*(?=\/|$)/.exec(specifier)?.[0];
}

export function homeOfPath(path: string): string {
  return packageOf(path) ?? path;
}

export function homeOf(file: string, specifier: string): string | undefined {
  const path = resolveLocal(file, specifier);
  return path === undefined ? packageNamed(specifier) : homeOfPath(path);
}

/** What loading this gives a thread. */
export function homesReachedBy(file: string, specifier: string): Set<string> {
  const path = resolveLocal(file, specifier);
  const files = path === undefined ? [] : [...filesReachedFrom(path)];
  const unresolved = files.flatMap((each) =>
    isInPackage(each) ? [] : requestsOf(each).filter((request) => !request.path),
  );
  const names = [specifier, ...unresolved.map((request) => request.specifier)].slice(
    path === undefined ? 0 : 1,
  );
  return new Set([...files.map(homeOfPath), ...names.flatMap((name) => packageNamed(name) ?? [])]);
}

/** A quick look at the names that it imports. */
function mayImport(module: Loaded, home: string): boolean {
  const { name, dir } = parse(home);
  const stem = name === "index" ? parse(dir).name : name;
  return module.requests().some((request) => request.includes(stem) || /[./]$/.test(request));
}

/** `plugin` is a package, or one of its files. */
function isPluginOf(plugin: string, home: string): boolean {
  const modules = [...loadedModules().values()].filter(
    ({ path }) => path === plugin || packageOf(path) === plugin,
  );
  const isHome = (request: string): boolean =>
    (packageOf(request) ?? packageNamed(request)) === home;
  return modules.some((module) => module.requests().some(isHome));
}

function dependsOnThread(tree: Tree, node: Node): boolean {
  const tests = [...tree.above(node)].flatMap((each) =>
    each.type === "IfStatement" ? [each.test] : [],
  );
  return tests
    .flatMap((test) => tree.referencesIn(test))
    .some(({ identifier }) =>
      /^(node:)?worker_threads$/.test(tree.importAt(identifier)?.specifier ?? ""),
    );
}

function suspectAt(
  path: string,
  tree: Tree,
  node: Node,
  mended: string,
  isSetUp: boolean,
  words: string[],
): Suspect {
  const around = tree.functionAround(node);
  const [first] = tree.textOf(node).split("\n");
  return {
    path,
    line: tree.lineOf(node.start),
    within: around && [tree.lineOf(around.start), tree.lineOf(around.end)],
    text:
      first.length > 80 || first.length < node.end - node.start
        ? `${first.slice(0, 80)}...`
        : first,
    mended,
    isSetUp,
    runsOnLoad: around === undefined && !dependsOnThread(tree, node),
    literals: literalsIn(node).filter((literal) => !/^(true|false|null|0|1|)$/.test(literal)),
    words,
  };
}

/** `import "plugin"` or `require("plugin")`, of a package. */
function bareImportAt(path: string, tree: Tree, node: Node, home: string): Suspect | undefined {
  const isImport = node.type === "ImportDeclaration" && node.specifiers.length === 0;
  const specifier = isImport
    ? String(node.source.value)
    : node.type === "ExpressionStatement" && specifierOf(node.expression);
  const target = specifier && homeOf(path, specifier);
  if (!target || packageNamed(target) !== target || (target !== home && !isPluginOf(target, home)))
    return undefined;
  // A plugin that does not import its library expects that to have been loaded.
  const library = isPluginOf(resolveLocal(path, specifier) ?? target, home)
    ? undefined
    : loadedModules()
        .get(path)
        ?.requests()
        .find((each) => packageNamed(each) === home || packageOf(each) === home);
  const first = library && JSON.stringify(packageNamed(library) ? library : home);
  const loading = isImport
    ? `import(${tree.textOf(node.source)})`
    : tree.textOf(node).replace(/;$/, "");
  const both = !first
    ? loading
    : isImport
      ? `import(${first}).then(() => ${loading})`
      : `(require(${first}), ${loading})`;
  const edits = [
    { start: node.start, end: node.end, text: `${isImport ? "await " : ""}setUp(() => ${both});` },
  ];
  const text = attempt(() => readFileSync(resolveLocal(path, specifier) as string, "latin1")) ?? "";
  const called = text.slice(0, MOST_BYTES).match(/(?<=\.)[A-Za-z]+(?=\()/g) ?? [];
  return suspectAt(path, tree, node, showMended(path, tree, edits), true, [...new Set(called)]);
}

function effectAt(path: string, tree: Tree, node: Node, home: string): Suspect | undefined {
  const effect = effectOf(tree, node);
  if (effect === undefined) return undefined;
  const { expression, subjects, isSetUp } = effect;
  const [acting, ...given] = subjects.map((subject) => tree.importAt(subject));
  const isHome = (found: typeof acting): boolean =>
    !!found && homeOf(path, found.specifier) === home;
  const isWhole =
    chainOf(expression).names.length === 0 && acting?.path.every((name) => name === "default");
  // A plugin is given the library, as in `addFormats(library)` or `plugin(library)`.
  const isGiven = given.some(isHome) && (isSetUp || isWhole === true);
  if (!isHome(acting) && !isGiven) return undefined;
  const named = [acting, ...given].flatMap(
    (found) => found?.path.filter((name) => name !== "default") ?? [],
  );
  const words = [...named, ...wordsIn(tree.textOf(expression)), ...(isWhole ? ["default"] : [])];
  const mended = handsOver(tree, expression)
    ? ""
    : showMended(path, tree, wrapIn(tree, "setUp", expression));
  return suspectAt(path, tree, expression, mended, isSetUp || isGiven, words);
}

/** In the files that the main thread has loaded, apart from those in `reached`. */
export function suspectsFor(home: string, reached: ReadonlySet<string>): Suspect[] {
  const suspects: Suspect[] = [];
  let bytes = 0;
  for (const module of loadedModules().values()) {
    const { path } = module;
    if (bytes > MOST_BYTES || isInPackage(path) || reached.has(path) || !mayImport(module, home))
      continue;
    const tree = sourceFileAt(path);
    if (tree === undefined) continue;
    bytes += tree.text.length;
    const travels = travellingIn(tree);
    const calls = [...tree.parents.keys()].filter(
      (node) => node.type === "CallExpression" && travels(node),
    );
    /** What a goroutine does again for itself. */
    const repeated = new Set(calls.map((call) => tree.textOf(call)));
    for (const node of tree.parents.keys()) {
      if (
        !/^(ExpressionStatement|VariableDeclarator|ImportDeclaration)$/.test(node.type) ||
        travels(node)
      )
        continue;
      const suspect = bareImportAt(path, tree, node, home) ?? effectAt(path, tree, node, home);
      if (suspect !== undefined && !repeated.has(suspect.text)) suspects.push(suspect);
    }
  }
  return suspects;
}
