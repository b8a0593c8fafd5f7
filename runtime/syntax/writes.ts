// What one function writes to the state around it, and whether that comes of mere use: a count, a reading of
// the clock, or the filling of a cache.

import { isCall, isVarying } from "./calls";
import { MUTATORS } from "./effects";
import { parseFunction } from "./function";
import { covers, keyName, type Node, type Variable } from "./parse";
import { chainOf, initialiserOf, isFunction, nodesIn, remembered, type Tree, unwrap } from "./tree";

export interface Write {
  readonly fn: Node;
  readonly node: Node;
  /** The variable or the property that is assigned, or the container that is changed. */
  readonly target: Node;
  readonly name: string;
}

/** The language's own functions that write to their first argument. Every thread sees what `Atomics` writes. */
const WRITERS = new Map<string | undefined, string[]>([
  ["Object", ["assign"]],
  ["Reflect", ["set", "deleteProperty"]],
  ["Atomics", []],
]);

export function targetOf(tree: Tree, node: Node): Node | undefined {
  if (node.type === "AssignmentExpression") return node.left;
  if (node.type === "UpdateExpression") return node.argument;
  if (node.type === "UnaryExpression" && node.operator === "delete") return node.argument;
  if (node.type !== "CallExpression" || node.callee.type !== "MemberExpression") return undefined;
  const verb = tree.calledName(node.callee);
  const writers = WRITERS.get(keyName(node.callee.object, false));
  if (writers !== undefined) return writers.includes(verb) ? node.arguments[0] : undefined;
  return MUTATORS.test(verb) ? node.callee.object : undefined;
}

export function isLocal(tree: Tree, fn: Node, node: Node): boolean {
  const declared = tree.variableAt(chainOf(node).root)?.defs[0]?.name;
  return declared !== undefined && covers(fn, declared);
}

/** With those to a member of one of its own variables, which may stand for anything. */
export const writesIn = remembered((tree, fn: Node): Write[] => {
  if (!isFunction(fn)) return [];
  return nodesIn(fn).flatMap((node) => {
    const target = targetOf(tree, node);
    if (target === undefined) return [];
    const isThroughLocal = isLocal(tree, fn, target);
    const { root } = chainOf(target);
    const init = isThroughLocal && initialiserOf(tree.variableAt(root) as Variable);
    const isNew = init && /^(Object|Array|New)Expression$/.test(unwrap(init).type);
    const isOwn = isNew || (isThroughLocal && target === root && node.type !== "CallExpression");
    return isOwn ? [] : [{ fn, node, target, name: nameOf(target) }];
  });
});

/** The last key that is spelled out, or else the variable. */
export function nameOf(target: Node): string {
  const { root, names } = chainOf(target);
  return names.findLast((name) => name !== "") ?? keyName(root, false) ?? "";
}

export function mentions(node: Node, name: string): boolean {
  return nodesIn(node).some((each) => keyName(each, false) === name);
}

export function givesValue(fn: Node): boolean {
  const gives = (node: Node): boolean =>
    node.type === "ReturnStatement" &&
    (node.argument?.type ?? "ThisExpression") !== "ThisExpression";
  return Reflect.get(fn, "expression") === true || nodesIn(fn).some(gives);
}

/** What decides whether a part of the node runs. */
export function testOf(node: Node): Node | undefined {
  if (node.type === "IfStatement" || node.type === "ConditionalExpression") return node.test;
  const isFilling = node.type === "AssignmentExpression" && /^(\?\?|\|\|)=$/.test(node.operator);
  return isFilling || node.type === "LogicalExpression" ? node.left : undefined;
}

/** Whether no test in its function decides if it runs. */
export function isAlwaysRun(tree: Tree, node: Node): boolean {
  for (const above of tree.above(node)) {
    if (isFunction(above)) return true;
    const test = testOf(above);
    if ((test && !covers(test, node)) || /^(SwitchCase|CatchClause)$/.test(above.type))
      return false;
  }
  return true;
}

/** The nodes, and all that goes into those of the function's variables that they name and `isFollowed` takes. */
function sourcesOf(
  tree: Tree,
  fn: Node,
  first: readonly Node[],
  isFollowed: (use: Node, value: Node) => boolean = () => true,
): Node[] {
  const evaluated = (node: Node): Node[] => (isFunction(node) ? [node] : nodesIn(node));
  const found = new Set(first.flatMap(evaluated));
  const followed = new Set<Variable>();
  for (const use of found) {
    const variable = use.type === "Identifier" && isLocal(tree, fn, use) && tree.variableAt(use);
    if (!variable || followed.has(variable)) continue;
    followed.add(variable);
    for (const { writeExpr } of variable.references)
      if (writeExpr && isFollowed(use, writeExpr))
        for (const node of evaluated(writeExpr)) found.add(node);
  }
  return [...found];
}

function parametersAmong(tree: Tree, fn: Node, nodes: readonly Node[]): Variable[] {
  return nodes.flatMap((node) => (tree.isParameterOf(fn, node) && tree.variableAt(node)) || []);
}

function keyAndValueOf({ node, target }: Write): [key: Node[], value: Node[]] {
  if (node.type === "CallExpression")
    return [node.arguments.slice(0, -1), node.arguments.slice(-1)];
  const key = target.type === "MemberExpression" && target.computed ? [target.property] : [];
  return [key, node.type === "AssignmentExpression" ? [node.right] : []];
}

/** What goes into the value that is stored, apart from its key and the value that was there. */
const makingsOf = remembered((tree, write: Write): Node[] => {
  const [key, value] = keyAndValueOf(write);
  const ofKey = sourcesOf(tree, write.fn, key).flatMap((node) => tree.variableAt(node) ?? []);
  const isOfKey = (node: Node): boolean => ofKey.includes(tree.variableAt(node) as Variable);
  const isFollowed = (use: Node, from: Node): boolean =>
    !isOfKey(use) && !mentions(from, write.name);
  return sourcesOf(tree, write.fn, value, isFollowed).filter((node) => !isOfKey(node));
});

/** Whether it stores a time or a random number. */
export function varies(tree: Tree, write: Write): boolean {
  return makingsOf(tree, write).some((node) => isVarying(tree, node));
}

/** The same for two writes that make a key's value in the same way. Undefined if an argument goes into it. */
export function recipeOf(tree: Tree, write: Write): string | undefined {
  const makings = makingsOf(tree, write);
  if (parametersAmong(tree, write.fn, makings).length > 0) return undefined;
  const wordAt = (node: Node): unknown =>
    node.type === "Identifier" && !isLocal(tree, write.fn, node)
      ? node.name
      : (Reflect.get(node, "operator") ?? Reflect.get(node, "raw"));
  return JSON.stringify([write.name, ...new Set(makings.flatMap((node) => wordAt(node) ?? []))]);
}

/**
 * How the function keeps what it could make again, if it does. It looks first, and stores no argument that it has
 * not looked for, unless it works out a value from that for a key.
 */
export const cacheIn = remembered((tree, fn: Node): "by key" | "once" | undefined => {
  const writes = writesIn(tree, fn).filter(({ target }) => !isLocal(tree, fn, target));
  const names = new Set<string | undefined>(writes.map(({ name }) => name));
  const tests = names.size === 0 ? [] : nodesIn(fn).flatMap((node) => testOf(node) ?? []);
  const looks = tests
    .map((test) => sourcesOf(tree, fn, [test], (_, from) => from.end <= test.start))
    .filter((look) => look.some((node) => names.has(keyName(node, false))))
    .flat();
  if (looks.length === 0) return undefined;
  const keys = parametersAmong(tree, fn, looks);
  const mayAskTime = looks.some(isCall);
  const isRemade = (write: Write): boolean => {
    const makings = makingsOf(tree, write);
    const isGiven = parametersAmong(tree, fn, makings).some((each) => !keys.includes(each));
    if (keys.length > 0) return !isGiven || makings.some(isCall);
    // A look that makes a call may be asking the time, to see whether the value is stale.
    return !isGiven && (mayAskTime || !varies(tree, write));
  };
  if (!writes.every(isRemade)) return undefined;
  return keys.length > 0 ? "by key" : "once";
});

/** Whether it adds to a number or a list. */
export function isTally(tree: Tree, { node, name }: Write): boolean {
  if (node.type === "CallExpression") return /^(push|unshift)$/.test(tree.calledName(node.callee));
  if (node.type !== "AssignmentExpression") return node.type === "UpdateExpression";
  const isSum = node.right.type === "BinaryExpression" && mentions(node.right, name);
  return isSum || node.operator === "+=" || node.operator === "-=";
}

export function isEviction(tree: Tree, { node }: Write): boolean {
  return node.type === "CallExpression"
    ? /^(clear|delete)$/.test(tree.calledName(node.callee))
    : node.type === "UnaryExpression";
}

/** Whether it leaves nothing of what was there: it assigns, fills or clears, and not at a key that it was given. */
export function isOverwrite(tree: Tree, write: Write): boolean {
  const { fn, node } = write;
  if (node.type === "CallExpression") return /^(clear|fill)$/.test(tree.calledName(node.callee));
  const [key] = keyAndValueOf(write);
  return (
    node.type === "AssignmentExpression" &&
    node.operator === "=" &&
    parametersAmong(tree, fn, sourcesOf(tree, fn, key)).length === 0
  );
}

/** Whether the function looks at what is there before it writes. */
export function isTested({ fn, node, name }: Write): boolean {
  const tests = nodesIn(fn).flatMap((each) => testOf(each) ?? []);
  return tests.some((test) => test.start < node.end && mentions(test, name));
}

/** Whether it counts, or notes the time whenever it runs. */
export function isStamp(tree: Tree, write: Write): boolean {
  if (recipeOf(tree, write) === undefined) return false;
  if (write.node.type !== "CallExpression" && isTally(tree, write)) return true;
  return varies(tree, write) && !isTested(write);
}

/** The names under which the file keeps only what comes of use. */
export function namesOfUse(tree: Tree): string[] {
  const [ofUse, others] = [new Set<string>(), new Set<string>()];
  for (const fn of [...tree.parents.keys()].filter(isFunction)) {
    const writes = writesIn(tree, fn).filter((write) => !isEviction(tree, write));
    const isCache = writes.length > 0 && cacheIn(tree, fn) !== undefined;
    for (const write of writes) (isCache || isStamp(tree, write) ? ofUse : others).add(write.name);
  }
  return [...ofUse].filter((name) => !others.has(name));
}

/** Whether the function or method with this text reads a variable, other than to add to it. */
export function usesValueOf(text: string, name: string): boolean {
  const { tree } = parseFunction(text);
  return tree.globalScope.through.some(({ identifier }) => {
    if (identifier.name !== name) return false;
    const [change, above] = tree.above(identifier);
    const isDropped =
      above.type === "ExpressionStatement" ||
      (above.type === "SequenceExpression" && above.expressions.at(-1) !== change);
    return !isDropped || targetOf(tree, change) !== identifier;
  });
}
