// Finds the statements that may have set a module up on the main thread alone.

import { isAbsolute, parse } from "node:path";
import { type Effect, effectOf, literalsIn } from "../syntax/effects";
import { isInPackage } from "../syntax/files";
import type { Edit } from "../syntax/function";
import { wrapIn } from "../syntax/mend";
import type { Node } from "../syntax/parse";
import { sourceFileAt } from "../syntax/source-file";
import { functionAt, gortCallAt, handsOver, travellingIn } from "../syntax/travelling";
import { chainOf, type Tree, unwrap } from "../syntax/tree";
import { Act, actOfCall } from "../syntax/writes";
import { homeOf, type Position, positionOf, specifiersOf } from "./homes";
import { type Loaded, loadedModules } from "./modules";
import { wordsIn } from "./state";

export interface Suspect extends Position {
  readonly text: string;
  /** For it and the set-ups that share its lines. None if it is no set-up, as one that starts goroutines is not. */
  readonly edits: readonly (readonly Edit[])[];
  /** Whether any difference in the state is laid at its door, or only one that mentions a literal of it. */
  readonly isSetUp: boolean;
  /** Whether it is at the top level and under no test of the thread, so that loading its file runs it. */
  readonly runsOnLoad: boolean;
  readonly literals: readonly string[];
  readonly words: readonly string[];
}

/** A large program is searched this far, nearest its entry first. */
const MOST_BYTES = 400_000;

/** A quick look at the names that it imports. */
function mayImport(module: Loaded, home: string): boolean {
  const { name, dir } = parse(home);
  const stem = name === "index" ? parse(dir).name : name;
  return specifiersOf(module).some((request) => request.includes(stem) || /[./]$/.test(request));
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

/** The expression, and the set-ups beside it that one mended line has to show with it. */
function editsFor(tree: Tree, node: Node, expression: Node): Edit[][] {
  if (handsOver(tree, expression)) return [];
  const block = tree.parents.get(node);
  const statements = block && "body" in block && Array.isArray(block.body) ? block.body : [];
  const isBeside = (other: Node): boolean =>
    !tree.text
      .slice(Math.min(node.end, other.end), Math.max(node.start, other.start))
      .includes("\n");
  const beside = statements.flatMap((other: Node) => {
    const effect = other !== node && isBeside(other) ? effectOf(tree, other) : undefined;
    const isSetUp = effect?.isSetUp && tree.importAt(effect.subjects[0]) !== undefined;
    return isSetUp && !handsOver(tree, other) ? [effect.expression] : [];
  });
  return [expression, ...beside].map((each) => wrapIn(tree, "setUp", each));
}

/** The path from a module to what an expression calls, as "render". Empty for the module itself. */
function memberOf(path: string, tree: Tree, node: Node, home: string): string | undefined {
  const { root, names } = chainOf(node);
  const found = tree.importAt(root);
  if (found === undefined || homeOf(path, found.specifier) !== home) return undefined;
  return [...found.path, ...names].filter((name) => name !== "default").join(".");
}

/** A call that other threads make in the home. */
interface Use {
  readonly member: string;
  readonly mayHaveArguments: boolean;
}

function usesIn(path: string, tree: Tree, home: string, isLoadedThere: boolean): Use[] {
  const travels = travellingIn(tree);
  return [...tree.parents.keys()].flatMap((node) => {
    if (node.type !== "CallExpression") return [];
    const own = isLoadedThere || travels(node) ? [node.callee] : [];
    const handed = gortCallAt(tree, node) === undefined ? [] : node.arguments;
    const called = [...own, ...handed].filter((each) => chainOf(each).calls === 0);
    return called.flatMap((each) => {
      const member = memberOf(path, tree, each, home);
      return member === undefined ? [] : [{ member, mayHaveArguments: node.arguments.length > 0 }];
    });
  });
}

/** Whether a statement on the home is a set-up, is mere use (undefined), or may be either (false). */
function judge(
  member: string,
  { expression, isSetUp }: Effect,
  home: string,
  uses: () => readonly Use[],
): boolean | undefined {
  const call = unwrap(expression);
  if (call.type !== "CallExpression") return isSetUp;
  const own = isAbsolute(home) ? sourceFileAt(home) : undefined;
  const nameOf = (path: string): string => path.split(".").at(-1) || "default";
  const used = own ? uses().map((use) => nameOf(use.member)) : [];
  const act = own ? actOfCall(own, nameOf(member), used) : Act.Unknown;
  if (act === Act.Use) return undefined;
  if (isSetUp) return true;
  // A call that goroutines make too is how the module is used, unless they only ask what it has set.
  const isAlike = (use: Use): boolean =>
    use.member === member && (use.mayHaveArguments || call.arguments.length === 0);
  if (act === Act.Doubt || uses().some(isAlike)) return undefined;
  return act === Act.Setting || member === "";
}

function suspectAt(
  path: string,
  tree: Tree,
  node: Node,
  effect: Effect,
  home: string,
  uses: () => readonly Use[],
): Suspect | undefined {
  const { expression, subjects } = effect;
  const [acting, ...given] = subjects.map((subject) => tree.importAt(subject));
  const isWhole =
    chainOf(expression).names.length === 0 && acting?.path.every((name) => name === "default");
  // A plugin is given the library, as in `addFormats(library)` or `plugin(library)`.
  const isGiven =
    given.some((found) => found && homeOf(path, found.specifier) === home) &&
    (effect.isSetUp || isWhole === true);
  const inner = unwrap(expression);
  const actor = inner.type === "AssignmentExpression" ? inner.left : inner;
  const member = memberOf(path, tree, actor, home);
  if (member === undefined && !isGiven) return undefined;
  const verdict = isGiven || judge(member as string, effect, home, uses);
  // Use that runs a function may have given it an AsyncLocalStorage's store, which the audit looks for too.
  const runsFunction =
    inner.type === "CallExpression" && inner.arguments.some((each) => functionAt(tree, each));
  if (verdict === undefined && !runsFunction) return undefined;
  const named = [acting, ...given].flatMap(
    (found) => found?.path.filter((name) => name !== "default") ?? [],
  );
  const [first] = tree.textOf(expression).split("\n");
  const isCut = first.length > 80 || first.length < expression.end - expression.start;
  return {
    ...positionOf(path, tree, expression),
    text: isCut ? `${first.slice(0, 80)}...` : first,
    edits: verdict === undefined ? [] : editsFor(tree, node, expression),
    isSetUp: verdict === true,
    runsOnLoad: tree.functionAround(node) === undefined && !dependsOnThread(tree, node),
    literals: literalsIn(expression).filter((literal) => !/^(true|false|null|0|1|)$/.test(literal)),
    words: [...named, ...wordsIn(tree.textOf(expression)), ...(isWhole ? ["default"] : [])],
  };
}

/** The program's files that may import the home, with their trees. */
function filesFor(home: string, isWanted: (path: string) => boolean): [string, Tree][] {
  const files: [string, Tree][] = [];
  let bytes = 0;
  for (const module of loadedModules().values()) {
    const { path } = module;
    if (bytes > MOST_BYTES || isInPackage(path) || !isWanted(path) || !mayImport(module, home))
      continue;
    const tree = sourceFileAt(path);
    if (tree !== undefined) files.push([path, tree]);
    bytes += tree?.text.length ?? 0;
  }
  return files;
}

/** In the files that the main thread has loaded, apart from those in `reached`. */
export function suspectsFor(home: string, reached: ReadonlySet<string>): Suspect[] {
  const files = filesFor(home, (path) => !reached.has(path));
  let used: Use[] | undefined;
  const uses = (): Use[] => {
    used ??= [...files, ...filesFor(home, (path) => reached.has(path))].flatMap(([path, tree]) =>
      usesIn(path, tree, home, reached.has(path)),
    );
    return used;
  };
  return files.flatMap(([path, tree]) => {
    const travels = travellingIn(tree);
    const nodes = [...tree.parents.keys()];
    const calls = nodes.filter((node) => node.type === "CallExpression" && travels(node));
    /** What a goroutine does again for itself. */
    const repeated = new Set(calls.map((call) => tree.textOf(call)));
    return nodes.flatMap((node) => {
      const effect = effectOf(tree, node);
      if (!effect || travels(node) || repeated.has(tree.textOf(unwrap(effect.expression))))
        return [];
      return suspectAt(path, tree, node, effect, home, uses) ?? [];
    });
  });
}
