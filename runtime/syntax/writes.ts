// What functions do to the state around them. A write is a setting, unless
// it comes of mere use: a count, a reading of the clock, or the filling of a cache.

import { callsIn, isVarying } from "./computed";
import { effectOf, isMutator } from "./effects";
import { covers, keyName, type Node, parentsBelow } from "./parse";
import { treeOf } from "./source-file";
import { functionAt } from "./travelling";
import { chainOf, isFunction, type Tree, unwrap } from "./tree";

interface Write {
  readonly node: Node;
  /** The variable or the property that is assigned, or the container that is changed. */
  readonly target: Node;
  readonly isThroughLocal: boolean;
}

/** What a write or a call amounts to. Of several, the greatest counts. */
export const enum Act {
  Use,
  /** Either, for all that the code shows. */
  Doubt,
  /** It is up to code in another file. */
  Unknown,
  Setting,
}

/** What empties a container, or only measures it. */
const UPKEEP = new Set(["clear", "delete", "size", "length"]);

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

/** With those to a member of one of its own variables, which may stand for anything. */
function writesIn(tree: Tree, fn: Node): Write[] {
  return nodesIn(fn).flatMap((node) => {
    const target = tree.functionAround(node) === fn ? targetOf(tree, node) : undefined;
    if (target === undefined) return [];
    const isThroughLocal = isLocal(tree, fn, target);
    const isOwn = isThroughLocal && target.type === "Identifier" && node.type !== "CallExpression";
    return isOwn ? [] : [{ node, target, isThroughLocal }];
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

/** Whether other functions take values from it, and so would miss those that only `fn` puts there. */
function isReadOutside(tree: Tree, fn: Node, target: Node): boolean {
  return [...tree.parents].some(([node, parent]) => {
    if (keyName(node, false) !== nameOf(target) || covers(fn, node)) return false;
    const place = parent.type === "MemberExpression" && parent.property === node ? parent : node;
    const above = tree.parents.get(place) as Node;
    const isUpkeep = above.type === "MemberExpression" && UPKEEP.has(nameOf(above));
    const isWrite = above.type === "AssignmentExpression" && above.left === place;
    return tree.functionAround(node) !== undefined && !isUpkeep && !isWrite;
  });
}

function actOf(tree: Tree, { node, target }: Write): Act {
  if (node.type === "UpdateExpression") return Act.Use;
  if (node.type !== "AssignmentExpression") return Act.Setting;
  const isSum =
    ["+=", "-="].includes(node.operator) ||
    (node.right.type === "BinaryExpression" && isReadIn(node.right, target));
  if (isSum) return node.right.type === "Literal" ? Act.Use : Act.Doubt;
  return callsIn(node.right).some((call) => isVarying(tree, call)) ? Act.Doubt : Act.Setting;
}

function actsIn(tree: Tree, fn: Node): [Write, Act][] {
  const writes = writesIn(tree, fn);
  const isFilling = fillsCache(
    tree,
    fn,
    writes.filter((write) => !write.isThroughLocal),
  );
  return writes.map((write) => {
    const act = actOf(tree, write);
    if (act === Act.Use) return [write, act];
    if (write.isThroughLocal) return [write, Act.Doubt];
    if (!isFilling) return [write, act];
    return [write, isReadOutside(tree, fn, write.target) ? Act.Doubt : Act.Use];
  });
}

/** The names under which the file keeps only what comes of use. */
export function namesOfUse(tree: Tree): string[] {
  const acts = [...tree.parents.keys()].filter(isFunction).flatMap((fn) => actsIn(tree, fn));
  const [ofUse, others] = [new Set<string>(), new Set<string>()];
  for (const [{ node, target }, act] of acts) {
    const isUpkeep = node.type === "CallExpression" && UPKEEP.has(tree.calledName(node.callee));
    if (!isUpkeep) (act === Act.Use ? ofUse : others).add(nameOf(target));
  }
  return [...ofUse].filter((name) => !others.has(name));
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

function calledBy(tree: Tree, node: Node): Node[] {
  if (node.type !== "CallExpression") return [];
  const { root, names } = chainOf(node);
  const isOwnObject =
    root.type === "ThisExpression" || (tree.variableAt(root) !== undefined && !tree.importAt(root));
  return names.length > 0 && isOwnObject
    ? functionsNamed(tree, tree.calledName(node.callee))
    : [functionAt(tree, node.callee) ?? []].flat();
}

/** The functions of these names, and those of the file that they call. */
function reachedFrom(tree: Tree, names: readonly string[]): Node[] {
  const reached = new Set(names.flatMap((name) => functionsNamed(tree, name)));
  for (const fn of reached)
    for (const called of nodesIn(fn).flatMap((node) => calledBy(tree, node))) reached.add(called);
  return [...reached];
}

/** What a call of the file's function `name` amounts to, for goroutines that call its functions `used`. */
export function actOfCall(tree: Tree, name: string, used: readonly string[]): Act {
  const reached = reachedFrom(tree, [name]);
  const readers = reachedFrom(tree, used);
  const isSeen = (target: Node): boolean =>
    target.type === "ObjectPattern" ||
    readers.some((fn) => isReadIn(fn, target) || isReadIn(fn, chainOf(target).root));
  const actAt = (fn: Node, node: Node): Act[] => {
    if (isFunction(node))
      return actsIn(tree, node).map(([{ target }, act]) =>
        act === Act.Setting && !isSeen(target) ? Act.Doubt : act,
      );
    const effect = node.type === "ExpressionStatement" ? effectOf(tree, node) : undefined;
    const call = effect && unwrap(effect.expression);
    if (call?.type !== "CallExpression" || targetOf(tree, call) || isLocal(tree, fn, call))
      return [];
    return calledBy(tree, call).length > 0 ? [] : [effect?.isSetUp ? Act.Setting : Act.Unknown];
  };
  const acts = reached.flatMap((fn) => nodesIn(fn).flatMap((node) => actAt(fn, node)));
  return reached.length === 0 ? Act.Unknown : Math.max(Act.Use, ...acts);
}

/** Whether the function or method with this text reads a variable, other than to add to it. */
export function usesValueOf(text: string, name: string): boolean {
  const tree = treeOf(`(${text})`, false) ?? treeOf(`({${text}})`, false);
  return [...(tree?.references.values() ?? [])].some(({ identifier, resolved }) => {
    if (identifier.name !== name || resolved !== null) return false;
    const [change, above] = (tree as Tree).above(identifier);
    const isDropped =
      above.type === "ExpressionStatement" ||
      (above.type === "SequenceExpression" && above.expressions.at(-1) !== change);
    return !isDropped || targetOf(tree as Tree, change) !== identifier;
  });
}
