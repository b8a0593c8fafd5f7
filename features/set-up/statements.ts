// Finds the statements that act on a module, and that only the main thread runs. Most programs have none, and so never
// load the rest of the check.

import { isAbsolute, parse } from "node:path";
import { homeOf, specifiersOf } from "../../runtime/modules/homes";
import { type Loaded, loadedModules } from "../../runtime/scripts/loaded-modules";
import { type Effect, effectOf, setsUpArgument } from "../../runtime/syntax/effects";
import { isInPackage } from "../../runtime/syntax/files";
import type { Node } from "../../runtime/syntax/parse";
import { sourceFileAt } from "../../runtime/syntax/source-file";
import { travellingIn } from "../../runtime/syntax/travelling";
import { chainOf, specifierOf, type Tree, unwrap } from "../../runtime/syntax/tree";
import { writeThrough } from "../../runtime/syntax/write-through";
import { definerOf, reexportsOf } from "./definer";
import { mayCallImport } from "./program";
import { functionsNamed } from "./syntax/calls";

/** A home, and the program's files that export it again. */
export type Faces = ReadonlySet<string | undefined>;

/** A large program is searched this far, nearest its entry first. */
const MOST_BYTES = 400_000;

/** A quick look at the names that it imports. */
function mayImport(module: Loaded, home: string): boolean {
  const { name, dir } = parse(home);
  const stems = name === "index" ? [name, parse(dir).name] : [name];
  return specifiersOf(module, mayCallImport(module.path)).some(
    (request) => stems.some((stem) => request.includes(stem)) || /[./]$/.test(request),
  );
}

export interface Statement {
  readonly tree: Tree;
  readonly node: Node;
  readonly effect: Effect;
  /** The member of the module that it calls or assigns to, if it does. */
  readonly member: string | undefined;
  /** Whether it gives the module to a plugin, and whether what it calls is a whole module. */
  readonly isGiven: boolean;
  readonly isWhole: boolean;
  /** Whether it changes data that one of the program's own modules exports. */
  readonly isWrite: boolean;
}

export interface Statements {
  readonly faces: Faces;
  readonly files: readonly Tree[];
  readonly all: readonly Statement[];
}

/** Whether it calls a function in another of the program's files that sets up what it is given. */
function setsUpGiven(tree: Tree, { expression }: Effect): boolean {
  const own = definerOf(tree, unwrap(expression));
  return !!own && functionsNamed(own.file, own.name).some((fn) => setsUpArgument(own.file, fn));
}

/** The path from a module to what an expression calls, as "render". Empty for the module itself. */
export function memberOf(tree: Tree, node: Node, faces: Faces): string | undefined {
  const { root, names } = chainOf(node);
  const found = tree.importAt(root);
  if (found === undefined || !faces.has(homeOf(tree.path, found.specifier))) return undefined;
  return [...found.path, ...names].filter((name) => name !== "default").join(".");
}

/** For a use of an import from the program's own module: the statement around it, if it leads to a write. */
function writeAt(tree: Tree, use: Node): [Node, Effect] | undefined {
  const expression = tree.variableAt(use) && tree.importAt(use) && writeThrough(tree, use);
  if (!expression || definerOf(tree, expression)) return undefined;
  if (Reflect.get(tree.parents.get(expression) ?? {}, "operator") === "void") return undefined;
  const statement = [...tree.above(use)].find(({ type }) => /Statement$|Declaration$/.test(type));
  return statement && [statement, { expression, subjects: [use], isSetUp: true }];
}

function statementAt(tree: Tree, at: Node, faces: Faces): Statement | undefined {
  const [home = ""] = faces;
  const write = isAbsolute(home) ? writeAt(tree, at) : undefined;
  const [node, effect] = write ?? [at, effectOf(tree, at, definerOf)];
  if (!effect || specifierOf(effect.expression)) return undefined;
  const { expression, subjects } = effect;
  const [acting, ...given] = subjects.map((subject) => tree.importAt(subject));
  const isWhole =
    chainOf(expression).names.length === 0 && !!acting?.path.every((name) => name === "default");
  // A plugin is given the library, as in `addFormats(library)` or `plugin(library)`.
  const isGiven =
    given.some((found) => found && faces.has(homeOf(tree.path, found.specifier))) &&
    (effect.isSetUp || isWhole || setsUpGiven(tree, effect));
  const inner = unwrap(expression);
  const actor = inner.type === "AssignmentExpression" ? inner.left : inner;
  const member = memberOf(tree, write ? subjects[0] : actor, faces);
  if (member === undefined && !isGiven) return undefined;
  return { tree, node, effect, member, isGiven, isWhole, isWrite: write !== undefined };
}

function statementsIn(tree: Tree, faces: Faces): Statement[] {
  const travels = travellingIn(tree);
  const nodes = [...tree.parents.keys()];
  const calls = nodes.filter((node) => node.type === "CallExpression" && travels(node));
  /** What a goroutine does again for itself. */
  const repeated = new Set(calls.map((call) => tree.textOf(call)));
  return nodes
    .flatMap((node) => (travels(node) ? [] : (statementAt(tree, node, faces) ?? [])))
    .filter(({ effect }) => !repeated.has(tree.textOf(unwrap(effect.expression))));
}

/** The program's files that may import the home. */
export function filesFor(home: string, isWanted: (path: string) => boolean): Tree[] {
  let bytes = 0;
  return [...loadedModules().values()].flatMap((module) => {
    const { path } = module;
    const isRead = bytes <= MOST_BYTES && !isInPackage(path) && isWanted(path);
    const tree = isRead && mayImport(module, home) ? sourceFileAt(path) : undefined;
    bytes += tree?.text.length ?? 0;
    return tree ?? [];
  });
}

/** In the files that the main thread has loaded, apart from those in `reached`. */
export function statementsOn(home: string, reached: ReadonlySet<string>): Statements {
  const faces = new Set([home]);
  const files: Tree[] = [];
  const isNew = (path: string): boolean =>
    !reached.has(path) && !files.some((known) => known.path === path);
  for (const face of faces) {
    files.push(...filesFor(face, isNew));
    for (const tree of files)
      if (reexportsOf(tree).some((each) => homeOf(tree.path, each) === face)) faces.add(tree.path);
  }
  return { faces, files, all: files.flatMap((tree) => statementsIn(tree, faces)) };
}
