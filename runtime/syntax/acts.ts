// What a call of one of the program's own functions amounts to. It is a setting if goroutines read something that
// it writes, and would not come to the same by themselves.

import { effectOf } from "./effects";
import { covers, keyName, type Node } from "./parse";
import { functionAt } from "./travelling";
import { chainOf, isFunction, type Tree, unwrap } from "./tree";
import {
  cacheIn,
  givesValue,
  isEviction,
  isLocal,
  isStamp,
  isTally,
  mentions,
  nameOf,
  nodesIn,
  recipeOf,
  targetOf,
  testOf,
  varies,
  type Write,
  writesIn,
} from "./writes";

export interface Act {
  /** The names of the state that it sets. */
  readonly sets: readonly string[];
  /** Whether one of them gets a time or a random number. */
  readonly varies: boolean;
  /** Whether more is up to a library's code. */
  readonly isOpen: boolean;
}

/** Finds the function that a call names in another file of the program. */
export type Definer = (tree: Tree, call: Node) => { file: Tree; name: string } | undefined;

export const UNKNOWN: Act = { sets: [], varies: false, isOpen: true };

const MOST_DEPTH = 3;

/** The functions and methods that the file declares, assigns or exports under a name. */
export function functionsNamed(tree: Tree, name: string): Node[] {
  const definitionAt = (node: Node): Node | null | undefined => {
    if (node.type === "FunctionDeclaration" || node.type === "ClassDeclaration")
      return node.id?.name === name ? node : undefined;
    if (node.type === "ExportDefaultDeclaration")
      return name === "default" ? node.declaration : undefined;
    if (node.type === "ExportSpecifier")
      return keyName(node.exported, false) === name ? node.local : undefined;
    if (node.type === "VariableDeclarator")
      return keyName(node.id, false) === name ? node.init : undefined;
    if (node.type === "AssignmentExpression")
      return nameOf(node.left) === name ? node.right : undefined;
    return "computed" in node && "key" in node && keyName(node.key, node.computed) === name
      ? node.value
      : undefined;
  };
  return [...tree.parents.keys()].flatMap((node) => {
    const definition = definitionAt(node);
    return (definition && functionAt(tree, definition)) ?? [];
  });
}

function calledBy(tree: Tree, node: Node): Node[] {
  if (node.type !== "CallExpression") return [];
  const { root, names } = chainOf(node);
  const isOwnObject =
    root.type === "ThisExpression" || (tree.variableAt(root) !== undefined && !tree.importAt(root));
  return names.length > 0 && isOwnObject
    ? functionsNamed(tree, tree.calledName(node.callee))
    : [functionAt(tree, node.callee) ?? []].flat();
}

/** These functions, and those of the file that they call other than through `skipped`. */
function reachedFrom(tree: Tree, first: readonly Node[], skipped: readonly Node[] = []): Node[] {
  const reached = new Set(first);
  for (const fn of reached)
    for (const called of nodesIn(fn).flatMap((node) => calledBy(tree, node)))
      if (!skipped.includes(called)) reached.add(called);
  return [...reached];
}

/** The functions of a file that goroutines run, and what those see to themselves. */
class Readers {
  readonly entries: Node[];
  readonly all: Node[];
  private readonly writes: Write[];

  /** `used` names the exports and the methods that they use. If it is empty, that is not known. */
  constructor(
    private readonly tree: Tree,
    private readonly used: readonly string[],
  ) {
    this.entries = used.flatMap((name) => functionsNamed(tree, name));
    this.all = reachedFrom(tree, this.entries);
    const functions = this.all.flatMap(nodesIn).filter(isFunction);
    this.writes = functions.flatMap((fn) => writesIn(tree, fn));
  }

  /** Whether they call a function that takes nothing, always or when they find that it has not run. */
  prepareWith(fn: Node): boolean {
    const { tree } = this;
    const writes = writesIn(tree, fn);
    if (Reflect.get(fn, "params")?.length !== 0 || writes.some((write) => varies(tree, write)))
      return false;
    const asksAfterIt = (test: Node): boolean => writes.some(({ name }) => mentions(test, name));
    const isSure = (call: Node): boolean =>
      [...tree.above(call)].flatMap((node) => testOf(node) ?? []).every(asksAfterIt);
    return this.all
      .flatMap(nodesIn)
      .some((node) => calledBy(tree, node).includes(fn) && isSure(node));
  }

  /** The functions that take a value from it, and do not only add to it or empty it. */
  private takersOf(name: string): Node[] {
    const { tree } = this;
    const isAdded = (node: Node): boolean =>
      this.writes.some(
        (write) =>
          covers(write.target, node) &&
          isTally(tree, write) &&
          (write.node.type === "CallExpression" ||
            tree.parents.get(write.node)?.type === "ExpressionStatement"),
      );
    const isTaken = (node: Node): boolean => {
      const [parent, above] = tree.above(node);
      const next = parent.type === "MemberExpression" && parent.property === node ? above : parent;
      const isCleared = next.type === "MemberExpression" && /^(clear|delete)$/.test(nameOf(next));
      return keyName(node, false) === name && !isAdded(node) && !isCleared;
    };
    return this.all.filter((fn) => nodesIn(fn).slice(1).some(isTaken));
  }

  private fills(fn: Node, name: string): boolean {
    return reachedFrom(this.tree, [fn]).some(
      (each) =>
        this.writes.some((write) => write.fn === each && write.name === name) &&
        cacheIn(this.tree, each) !== undefined,
    );
  }

  /** Whether they could give another answer for want of a write. */
  miss(write: Write): boolean {
    const { tree, used } = this;
    const { fn, name, target } = write;
    if (used.length === 0) return cacheIn(tree, fn) === undefined && !isStamp(tree, write);
    if (target.type === "ObjectPattern") return true;
    const names = [name, nameOf(chainOf(target).root)];
    if (names.some((each) => used.includes(each))) return true;
    const theirs = this.writes.filter((each) => each.name === name);
    const takers = (theirs.length > 0 ? [name] : names).flatMap((each) => this.takersOf(each));
    const isShared = theirs.some(({ node }) => node === write.node);
    if (takers.length === 0 || (isShared && isStamp(tree, write))) return false;
    const cache = isShared ? cacheIn(tree, fn) : undefined;
    if (cache === "once") return false;
    // A buffer, which they send on and empty.
    const empties = (taker: Node): boolean =>
      !givesValue(tree, taker) &&
      this.writes.some(
        (each) => each.fn === taker && !isTally(tree, each) && mentions(each.target, name),
      );
    if (isTally(tree, write) && takers.every(empties)) return false;
    const recipe = recipeOf(tree, write);
    const isWarming =
      recipe !== undefined && theirs.some((each) => recipeOf(tree, each) === recipe);
    const isUpkeep = cache !== undefined || isWarming || isEviction(tree, write);
    return !(isUpkeep && takers.every((taker) => this.fills(taker, name)));
  }
}

/** For a call of the file's function `name`, and goroutines that use its exports and methods `used`. */
export function actOfCall(
  tree: Tree,
  name: string,
  used: readonly string[],
  definer: Definer,
  depth = 0,
): Act {
  const called = functionsNamed(tree, name);
  if (called.length === 0) return UNKNOWN;
  const readers = new Readers(tree, used);
  const prepared = readers.all.filter((fn) => readers.prepareWith(fn));
  const first = called.filter((fn) => !prepared.includes(fn));
  const actsAt = (fn: Node, node: Node): Act[] => {
    if (isFunction(node))
      return writesIn(tree, node)
        .filter((write) => readers.miss(write))
        .map((write) => ({ sets: [write.name], varies: varies(tree, write), isOpen: false }));
    const effect = node.type === "ExpressionStatement" ? effectOf(tree, node, definer) : undefined;
    const call = effect && unwrap(effect.expression);
    if (call?.type !== "CallExpression" || targetOf(tree, call) || isLocal(tree, fn, call))
      return [];
    if (calledBy(tree, call).length > 0) return [];
    const other = depth < MOST_DEPTH ? definer(tree, call) : undefined;
    if (other === undefined) return [{ ...UNKNOWN, sets: effect?.isSetUp ? [nameOf(call)] : [] }];
    const usedThere = readers.all.flatMap(nodesIn).flatMap((each) => keyName(each, false) ?? []);
    return [actOfCall(other.file, other.name, [...used, ...usedThere], definer, depth + 1)];
  };
  const acts = reachedFrom(tree, first, [...readers.entries, ...prepared]).flatMap((fn) =>
    nodesIn(fn).flatMap((node) => actsAt(fn, node)),
  );
  return {
    sets: acts.flatMap((act) => act.sets),
    varies: acts.some((act) => act.varies),
    isOpen: acts.some((act) => act.isOpen),
  };
}
