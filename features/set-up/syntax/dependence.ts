// What goroutines depend on in one of the program's files: what they read there, and would not come to by themselves.

import { cached } from "../../../runtime/cached";
import { covers, keyName, type Node } from "../../../runtime/syntax/parse";
import { chainOf, grouped, nodesIn, type Tree } from "../../../runtime/syntax/tree";
import {
  cacheIn,
  givesValue,
  isAlwaysRun,
  isEviction,
  isOverwrite,
  isStamp,
  isTally,
  isTested,
  mentions,
  nameOf,
  recipeOf,
  testOf,
  varies,
  type Write,
  writesIn,
} from "../../../runtime/syntax/writes";
import { calledBy, functionsNamed, reachedFrom } from "./calls";

/** By the name of each export and method that goroutines use: whether they always call it. */
export type Used = ReadonlyMap<string, boolean>;

export class Dependence {
  /** The functions that they use, and those that they call for a value. */
  readonly working: Set<Node>;
  /** The functions with no parameters that they call always, or when they find that those have not run. */
  readonly prepared = new Set<Node>();
  /** By name: the functions that take a value from it, and do not only add to it or empty it. */
  readonly takers: Map<string, Node[]>;
  private readonly entries: Node[];
  private readonly writes: Map<string, Write[]>;
  private readonly calls: Map<Node, [caller: Node, call: Node][]>;
  private readonly exposed = new Map<string, Node[]>();

  /** If `used` is empty, what they use is not known. */
  constructor(
    private readonly tree: Tree,
    private readonly used: Used,
  ) {
    this.entries = [...used.keys()].flatMap((name) => functionsNamed(tree, name));
    const functions = [...reachedFrom(tree, this.entries)];
    const keepsFirst = (fn: Node): boolean =>
      !cacheIn(tree, fn) && writesIn(tree, fn).some(isTested);
    const giving = functions.filter((fn) => givesValue(fn) && !keepsFirst(fn));
    this.working = new Set([...this.entries, ...giving]);
    const writes = functions.flatMap((fn) => writesIn(tree, fn));
    this.writes = grouped(writes.map((write) => [write.name, write]));
    this.takers = grouped(
      functions.flatMap((fn) => [...this.takenBy(fn)].map((name) => [name, fn] as const)),
    );
    this.calls = grouped(
      functions.flatMap((caller) =>
        nodesIn(caller).flatMap((call) =>
          calledBy(tree, call).map((fn): [Node, [Node, Node]] => [fn, [caller, call]]),
        ),
      ),
    );
    for (const [fn, calls] of this.calls)
      if (calls.some(([, call]) => this.prepares(call, fn))) this.prepared.add(fn);
  }

  private prepares(call: Node, fn: Node): boolean {
    const { tree } = this;
    if (Reflect.get(fn, "params")?.length !== 0) return false;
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

  /** Whether `fn` always comes to the node, and has not taken the name by then. `own` is the node's own mention. */
  private comesFirst(fn: Node, node: Node, name: string, own?: Node): boolean {
    const { tree } = this;
    if (!isAlwaysRun(tree, node)) return false;
    const before = nodesIn(fn).filter(
      (each) => each !== node && each.end <= node.end && !(own && covers(own, each)),
    );
    if (before.some((each) => keyName(each, false) === name)) return false;
    const takers = new Set(this.takers.get(name));
    const called = before.flatMap((each) => calledBy(tree, each));
    return ![...reachedFrom(tree, called)].some((each) => takers.has(each));
  }

  /** Its takers, but for those that they come to only after they have overwritten it, as scratch state is. */
  private exposedTo(name: string): Node[] {
    const { tree, entries } = this;
    const takers = this.takers.get(name) ?? [];
    const overwrites = (this.writes.get(name) ?? []).filter(
      (write) =>
        isOverwrite(tree, write) && this.comesFirst(write.fn, write.node, name, write.target),
    );
    if (overwrites.length === 0) return takers;
    const overwriting = new Set(overwrites.map(({ fn }) => fn));
    for (const fn of overwriting)
      for (const [caller, call] of this.calls.get(fn) ?? [])
        if (!overwriting.has(caller) && this.comesFirst(caller, call, name))
          overwriting.add(caller);
    const always = [...this.used].flatMap(([each, is]) => (is ? functionsNamed(tree, each) : []));
    if (always.some((fn) => overwriting.has(fn))) return [];
    const others = entries.filter((fn) => !overwriting.has(fn));
    const reached = new Set(reachedFrom(tree, others, overwriting));
    return takers.filter((taker) => reached.has(taker));
  }

  /** The functions of theirs that could find there what a write has left. */
  readersOf({ name, target }: Write): Node[] {
    const names = this.writes.has(name) ? [name] : [name, nameOf(chainOf(target).root)];
    return names.flatMap((each) => cached(this.exposed, each, () => this.exposedTo(each)));
  }

  /** Whether they could give another answer for want of a write. */
  isOn(write: Write): boolean {
    const { tree, used } = this;
    const { fn, name, target } = write;
    if (used.size === 0) return cacheIn(tree, fn) === undefined && !isStamp(tree, write);
    const names = [name, nameOf(chainOf(target).root)];
    if (target.type === "ObjectPattern" || names.some((each) => used.has(each))) return true;
    const theirs = this.writes.get(name) ?? [];
    const takers = this.readersOf(write);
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
