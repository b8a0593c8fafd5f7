// Whether a top-level constant is settled: its statements have built it, nothing else has a way to it, and
// from then on the file only reads it. Then one copy serves a thread for good, with no guard.

import { isBuiltin } from "node:module";
import { types } from "node:util";
import { covers, keyName, type Node, type Variable } from "./parse";
import { Reading } from "./reading";
import type { Surroundings } from "./remaking";
import { functionAt } from "./travelling";
import { chainOf, initialiserOf, remembered, type Tree, unwrap } from "./tree";

const BUILT_IN = new Set<unknown>([
  Object.prototype,
  Array.prototype,
  Map.prototype,
  Set.prototype,
  Date.prototype,
  null,
]);
/** Calls whose result is a new container, whatever they are given. */
const MAKES_NEW = /^(Set|Map|from|split|map|filter|fromEntries|keys|\w+Array)$/;

export interface Settling extends Surroundings {
  /** A handle or shared memory, which is the same on every thread whatever is done to it. */
  isShared(value: object): boolean;
}

function valuesIn(object: object): unknown[] {
  if (types.isMap(object)) return [...object.keys(), ...object.values()];
  if (types.isSet(object)) return [...object];
  if (ArrayBuffer.isView(object)) return [];
  return Array.isArray(object)
    ? Object.values(object)
    : Reflect.ownKeys(object).map((key) => {
        const { value, get, set } = Reflect.getOwnPropertyDescriptor(
          object,
          key,
        ) as PropertyDescriptor;
        return get ?? set ?? value;
      });
}

function isData(object: object): boolean {
  if (types.isProxy(object) || typeof object === "function") return false;
  if (types.isRegExp(object)) return !object.global && !object.sticky;
  return types.isTypedArray(object) || BUILT_IN.has(Object.getPrototypeOf(object));
}

const usesEval = remembered((_: Tree, tree: Tree): boolean =>
  [...tree.references.keys()].some((use) => keyName(use, false) === "eval"),
);

class Settlement {
  /** The statement that declares it, and those beside that. */
  private readonly statements: readonly Node[];

  constructor(
    private readonly tree: Tree,
    private readonly around: Settling,
    private readonly variable: Variable,
  ) {
    const block = [...tree.above(variable.defs[0].node)].find((node) =>
      /^(Program|BlockStatement)$/.test(node.type),
    );
    this.statements = block && "body" in block ? (block.body as Node[]) : [];
  }

  private readonly partsOf = (object: object): object[] =>
    valuesIn(object).filter(
      (each): each is object => Object(each) === each && !this.around.isShared(each as object),
    );

  private graphOf(value: unknown): Set<object> {
    const graph = new Set(this.partsOf([value]));
    for (const object of graph)
      if (isData(object)) for (const part of this.partsOf(object)) graph.add(part);
    return graph;
  }

  private isInFunction(node: Node): boolean {
    return this.tree.functionAround(node) !== this.tree.functionAround(this.variable.defs[0].node);
  }

  /** The variable of the top-level function that a node is in, if that is all that its statement does. */
  private functionHolding(node: Node): Variable | undefined {
    const { tree } = this;
    const statement = this.statements.find((each) => covers(each, node));
    const named = [...this.variable.scope.set.values()].filter(
      (each) => each.defs[0] && statement && covers(statement, each.defs[0].node),
    );
    return named.find((each) => {
      const [first] = each.references;
      const fn =
        each.defs[0].type === "FunctionName"
          ? each.defs[0].node
          : first && functionAt(tree, first.identifier);
      return fn !== undefined && covers(fn, node);
    });
  }

  /** Whether a function may be called after its statement has ended. */
  private mayRunLater(node: Node): boolean {
    const { tree } = this;
    return [...tree.above(node)].some((fn) => {
      if (!this.isInFunction(fn) && fn === tree.functionAround(this.variable.defs[0].node))
        return false;
      if (!/Function|^Class/.test(fn.type)) return false;
      const call = tree.parents.get(fn);
      const isAtOnce =
        call?.type === "CallExpression" &&
        /^(forEach|map|filter|reduce|flatMap|from|sort)$/.test(tree.calledName(call.callee));
      return !isAtOnce || ("async" in fn && fn.async);
    });
  }

  /** Before this offset, no function that uses the constant has been called or handed on. */
  private firstUseOfAFunction(): number {
    const holders = new Set([this.variable]);
    let first = Number.POSITIVE_INFINITY;
    for (const holder of holders) {
      for (const use of this.tree.usesOf(holder)) {
        if (holder === this.variable && !this.mayRunLater(use)) continue;
        const fn = this.functionHolding(use);
        if (fn !== undefined) holders.add(fn);
        else first = Math.min(first, this.statements.find((each) => covers(each, use))?.start ?? 0);
      }
    }
    return first;
  }

  /** Whether nothing that these statements name can still lead to an object of `graph`. */
  private isOwned(builders: readonly Node[], graph: ReadonlySet<object>, end: number): boolean {
    const { tree, around } = this;
    const spans = new Set(builders);
    const isOver = (use: Node): boolean =>
      [...spans].some((span) => covers(span, use)) || (use.end <= end && !this.mayRunLater(use));
    const inputs = new Set<Variable>();
    for (const span of spans) {
      for (const { resolved, identifier } of tree.referencesIn(span)) {
        const definition = resolved?.defs[0];
        if (!resolved && /^(globalThis|global|require|module|exports)$/.test(identifier.name))
          return false;
        if (!resolved || !definition || resolved === this.variable || !around.isTopLevel(resolved))
          continue;
        const imported = tree.importOf(resolved);
        if (imported !== undefined && !isBuiltin(imported.specifier)) return false;
        if (imported !== undefined) continue;
        spans.add(definition.node);
        if (functionAt(tree, identifier) === undefined) inputs.add(resolved);
      }
    }
    return [...inputs].every((input) => {
      const seen = around.read(input);
      if (seen === undefined) return !tree.isExported(input) && tree.usesOf(input).every(isOver);
      return [...this.graphOf(seen.value)].every((object) => isData(object) && !graph.has(object));
    });
  }

  /** Whether a statement that builds it could also put it, or a part of it, anywhere else. */
  private onlyBuilds(use: Node): boolean {
    const member = this.tree.parents.get(use);
    const statement = [...this.tree.above(use)].find((node) =>
      /Statement$|^VariableDeclarator$/.test(node.type),
    );
    if (
      member?.type !== "MemberExpression" ||
      member.object !== use ||
      statement?.type !== "ExpressionStatement"
    )
      return false;
    const { expression } = statement;
    return (
      chainOf(
        expression.type === "AssignmentExpression"
          ? expression.left
          : expression.type === "UpdateExpression"
            ? expression.argument
            : expression,
      ).root === use
    );
  }

  holds(value: object): boolean {
    const { tree, variable } = this;
    const init = initialiserOf(variable);
    if (!init || tree.isExported(variable) || !tree.isStable(variable) || usesEval(tree, tree))
      return false;
    const graph = this.graphOf(value);
    if (graph.size === 0 || ![...graph].every(isData)) return false;

    const first = this.firstUseOfAFunction();
    const building = tree.usesOf(variable).filter((use) => {
      const isEarly =
        (this.statements.find((each) => covers(each, use))?.end ?? first + 1) <= first;
      return (
        isEarly &&
        !this.mayRunLater(use) &&
        this.onlyBuilds(use) &&
        tree.calledName(tree.parents.get(use) as Node) !== "forEach"
      );
    });
    const reading = new Reading(
      tree,
      this.partsOf,
      (use) => building.includes(use),
      this.around.isTopLevel,
    );
    if (!reading.onlyReads(variable, [value])) return false;

    const made = unwrap(init);
    const isNew =
      /^(Array|Object)Expression$/.test(made.type) ||
      ("callee" in made &&
        MAKES_NEW.test(tree.calledName(made.callee)) &&
        tree.importAt(chainOf(made).root) === undefined);
    const isWhole =
      variable.defs[0].node.type === "VariableDeclarator" &&
      variable.defs[0].node.id.type === "Identifier";
    if (graph.size === 1 && isNew && isWhole && !ArrayBuffer.isView(value)) return true;
    const builders = [
      variable.defs[0].node,
      ...this.statements.filter((each) => building.some((use) => covers(each, use))),
    ];
    return isWhole && this.isOwned(builders, graph, Math.max(...builders.map((each) => each.end)));
  }
}

export function isSettled(
  tree: Tree,
  around: Settling,
  variable: Variable,
  value: object,
): boolean {
  return new Settlement(tree, around, variable).holds(value);
}
