// What the functions of one of the program's own files do to that file's state. A write is a setting, unless
// it comes of mere use: a count, a reading of the clock, or the filling of a cache.

import { callsIn, isVarying } from "./computed";
import { effectOf, isMutator } from "./effects";
import { covers, keyName, type Node, parentsBelow } from "./parse";
import { functionAt } from "./travelling";
import { chainOf, isFunction, type Tree } from "./tree";

interface Write {
  readonly node: Node;
  /** The variable or the property that is assigned, or the container that is changed. */
  readonly target: Node;
}

function nodesIn(node: Node): Node[] {
  return [node, ...parentsBelow(node).keys()];
}

function targetOf(tree: Tree, node: Node): Node | undefined {
  if (node.type === "AssignmentExpression") return node.left;
  if (node.type === "UpdateExpression") return node.argument;
  if (node.type === "UnaryExpression" && node.operator === "delete") return node.argument;
  if (node.type !== "CallExpression" || node.callee.type !== "MemberExpression") return undefined;
  const isMerge = keyName(node.callee.object, false) === "Object";
  if (isMerge) return tree.calledName(node.callee) === "assign" ? node.arguments[0] : undefined;
  return isMutator(tree.calledName(node.callee)) ? node.callee.object : undefined;
}

function isLocal(tree: Tree, fn: Node, node: Node): boolean {
  const declared = tree.variableAt(chainOf(node).root)?.defs[0]?.name;
  return declared !== undefined && covers(fn, declared);
}

function writesIn(tree: Tree, fn: Node): Write[] {
  return nodesIn(fn).flatMap((node) => {
    const target = tree.functionAround(node) === fn ? targetOf(tree, node) : undefined;
    const outermost = [fn, ...tree.above(fn)].findLast(isFunction) as Node;
    return target && !isLocal(tree, outermost, target) ? [{ node, target }] : [];
  });
}

/** The last key that is spelled out, or else the variable. */
function nameOf(target: Node): string {
  const { root, names } = chainOf(target);
  return names.findLast((name) => name !== "") ?? keyName(root, false) ?? "";
}

function isReadIn(node: Node, target: Node): boolean {
  return nodesIn(node).some((each) => keyName(each, false) === nameOf(target));
}

/** Whether the function gives a value, and looks at what it has kept before it keeps more. */
function fillsCache(tree: Tree, fn: Node, writes: readonly Write[]): boolean {
  const own = nodesIn(fn).filter((node) => tree.functionAround(node) === fn);
  const givesValue =
    Reflect.get(fn, "expression") === true ||
    own.some(
      (node) =>
        node.type === "ReturnStatement" && node.argument && node.argument.type !== "ThisExpression",
    );
  const looks = own.flatMap((node): Node[] => {
    if (node.type === "IfStatement" || node.type === "ConditionalExpression") return [node.test];
    if (node.type === "VariableDeclarator" && node.init?.type !== "Identifier")
      return node.init ? [node.init] : [];
    const isFilling =
      node.type === "AssignmentExpression" && ["??=", "||="].includes(node.operator);
    return isFilling || node.type === "LogicalExpression" ? [node.left] : [];
  });
  return givesValue && looks.some((look) => writes.some(({ target }) => isReadIn(look, target)));
}

function isTally(tree: Tree, { node, target }: Write): boolean {
  if (node.type !== "AssignmentExpression") return node.type === "UpdateExpression";
  const isSum = node.right.type === "BinaryExpression" && isReadIn(node.right, target);
  return (
    isSum ||
    ["+=", "-="].includes(node.operator) ||
    callsIn(node.right).some((call) => isVarying(tree, call))
  );
}

function settingsIn(tree: Tree, fn: Node): Write[] {
  const writes = writesIn(tree, fn);
  return fillsCache(tree, fn, writes) ? [] : writes.filter((write) => !isTally(tree, write));
}

/** The names under which the file keeps only what comes of use. */
export function namesOfUse(tree: Tree): string[] {
  const functions = [...tree.parents.keys()].filter(isFunction);
  const names = (writes: Write[]): string[] => writes.map(({ target }) => nameOf(target));
  const settings = new Set(functions.flatMap((fn) => names(settingsIn(tree, fn))));
  return functions.flatMap((fn) => names(writesIn(tree, fn))).filter((name) => !settings.has(name));
}

/** The functions and methods that the file declares, assigns or exports under a name. */
function functionsNamed(tree: Tree, name: string): Node[] {
  const definitionAt = (node: Node): Node | null | undefined => {
    if (node.type === "FunctionDeclaration") return node.id?.name === name ? node : undefined;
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

/** Whether a call of the file's function of this name makes a setting. Undefined if the file does not tell. */
export function makesSetting(tree: Tree, name: string): boolean | undefined {
  const reached = new Set(functionsNamed(tree, name));
  let isKnown = reached.size > 0;
  for (const outer of reached) {
    for (const node of nodesIn(outer)) {
      if (isFunction(node) && settingsIn(tree, node).length > 0) return true;
      if (node.type !== "CallExpression" || targetOf(tree, node) !== undefined) continue;
      const isOwnMethod = chainOf(node).root.type === "ThisExpression";
      const called = isOwnMethod
        ? functionsNamed(tree, tree.calledName(node.callee))
        : [functionAt(tree, node.callee) ?? []].flat();
      for (const each of called) reached.add(each);
      const statement = [...tree.above(node)].find(({ type }) => type !== "AwaitExpression");
      const effect = statement && effectOf(tree, statement);
      if (called.length > 0 || effect === undefined || isLocal(tree, outer, node)) continue;
      if (effect.isSetUp) return true;
      isKnown = false;
    }
  }
  return isKnown ? false : undefined;
}
