// What goroutines depend on in one of the program's files: what they read there, and would not come to by themselves.

import { calledBy, functionsNamed, reachedFrom } from "./calls";
import { keyName, type Node } from "./parse";
import { chainOf, grouped, type Tree } from "./tree";
import {
  cacheIn,
  givesValue,
  isEviction,
  isStamp,
  isTally,
  isTested,
  mentions,
  nameOf,
  nodesIn,
  recipeOf,
  testOf,
  varies,
  type Write,
  writesIn,
} from "./writes";

export class Dependence {
  /** The functions that they use, and those that they call for a value. What these write is their working state. */
  readonly working: Set<Node>;
  /** The functions with no parameters that they call always, or when they find that those have not run. */
  readonly prepared = new Set<Node>();
  /** By name: the functions that take a value from it, and do not only add to it or empty it. */
  readonly takers: Map<string, Node[]>;
  private readonly writes: Map<string, Write[]>;

  /** `used` names the exports and the methods that they use. If it is empty, that is not known. */
  constructor(
    private readonly tree: Tree,
    private readonly used: ReadonlySet<string>,
  ) {
    const entries = [...used].flatMap((name) => functionsNamed(tree, name));
    const functions = [...reachedFrom(tree, entries)];
    const keepsFirst = (fn: Node): boolean =>
      !cacheIn(tree, fn) && writesIn(tree, fn).some(isTested);
    const giving = functions.filter((fn) => givesValue(fn) && !keepsFirst(fn));
    this.working = new Set([...entries, ...giving]);
    const writes = functions.flatMap((fn) => writesIn(tree, fn));
    this.writes = grouped(writes.map((write) => [write.name, write]));
    this.takers = grouped(
      functions.flatMap((fn) => [...this.takenBy(fn)].map((name) => [name, fn] as const)),
    );
    for (const node of functions.flatMap(nodesIn))
      for (const fn of calledBy(tree, node)) if (this.prepares(node, fn)) this.prepared.add(fn);
  }

  private prepares(call: Node, fn: Node): boolean {
    const { tree } = this;
    if (this.prepared.has(fn) || Reflect.get(fn, "params")?.length !== 0) return false;
    const writes = writesIn(tree, fn);
    const tests = [...tree.above(call)].flatMap((node) => testOf(node) ?? []);
    return (
      tests.every((test) => writes.some(({ name }) => mentions(test, name))) &&
      !writes.some((write) => varies(tree, write))
    );
  }

  private takenBy(fn: Node): Set<string> {
    const { tree } = this;
    const isOnlyUpkeep = (write: Write): boolean =>
      write.node.type === "CallExpression"
        ? isTally(tree, write) || isEviction(tree, write)
        : isTally(tree, write) && tree.parents.get(write.node)?.type === "ExpressionStatement";
    const upkeep = writesIn(tree, fn).filter(isOnlyUpkeep);
    const passed = new Set(upkeep.flatMap(({ target }) => nodesIn(target)));
    return new Set(
      nodesIn(fn).flatMap((node) => (!passed.has(node) && keyName(node, false)) || []),
    );
  }

  private fills(taker: Node, name: string): boolean {
    const { tree } = this;
    for (const fn of reachedFrom(tree, [taker]))
      if (cacheIn(tree, fn) && writesIn(tree, fn).some((write) => write.name === name)) return true;
    const around = tree.functionAround(taker);
    return around !== undefined && cacheIn(tree, around) !== undefined;
  }

  /** Whether they write to it without a look at what is there, as they would to scratch state. */
  overwrites(name: string): boolean {
    return this.writes.get(name)?.some((write) => !isTested(write)) === true;
  }

  /** Whether they could give another answer for want of a write. */
  isOn(write: Write): boolean {
    const { tree, used } = this;
    const { fn, name, target } = write;
    if (used.size === 0) return cacheIn(tree, fn) === undefined && !isStamp(tree, write);
    const names = [name, nameOf(chainOf(target).root)];
    if (target.type === "ObjectPattern" || names.some((each) => used.has(each))) return true;
    const theirs = this.writes.get(name) ?? [];
    const takers = (theirs.length > 0 ? [name] : names).flatMap(
      (each) => this.takers.get(each) ?? [],
    );
    const isShared = theirs.includes(write);
    if (takers.length === 0 || (isShared && isStamp(tree, write))) return false;
    const cache = isShared ? cacheIn(tree, fn) : undefined;
    if (cache === "once") return false;
    // A buffer, which they send on and empty.
    const empties = (taker: Node): boolean =>
      !givesValue(taker) &&
      writesIn(tree, taker).some((each) => !isTally(tree, each) && mentions(each.target, name));
    if (isTally(tree, write) && takers.every(empties)) return false;
    if (!takers.every((taker) => this.fills(taker, name))) return true;
    if (cache !== undefined || isEviction(tree, write)) return false;
    const recipe = recipeOf(tree, write);
    return recipe === undefined || !theirs.some((each) => recipeOf(tree, each) === recipe);
  }
}
