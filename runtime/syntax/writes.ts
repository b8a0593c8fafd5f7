// What functions do to the state around them. A write is a setting, unless
// it comes of mere use: a count, a reading of the clock, or the filling of a cache.

import { callsIn, isVarying } from "./computed";
import { effectOf, isMutator } from "./effects";
import { covers, keyName, type Node, parentsBelow, type Variable } from "./parse";
import { treeOf } from "./source-file";
import { functionAt } from "./travelling";
import { chainOf, initialiserOf, isFunction, type Tree, unwrap } from "./tree";

interface Write {
  readonly node: Node;
  /** The variable or the property that is assigned, or the container that is changed. */
  readonly target: Node;
  readonly isThroughLocal: boolean;
}

/** What a write or a call amounts to. Of several, the greatest counts. */
export const enum Act {
  Use,
  /** It is up to a library's code. */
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
    const { root } = chainOf(target);
    const init = isThroughLocal && initialiserOf(tree.variableAt(root) as Variable);
    const isNew = init && /^(Object|Array|New)Expression$/.test(unwrap(init).type);
    const isOwn = isNew || (isThroughLocal && target === root && node.type !== "CallExpression");
    return isOwn ? [] : [{ node, target, isThroughLocal }];
  });
}

/** The last key that is spelled out, or else the variable. */
function nameOf(target: Node): string {
  const { root, names } = chainOf(target);
  return names.findLast((name) => name !== "") ?? keyName(root, false) ?? "";
}

function isReadIn(node: Node, target: Node | string): boolean {
  const name = typeof target === "string" ? target : nameOf(target);
  return nodesIn(node).some((each) => keyName(each, false) === name);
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
    const around = tree.functionAround(node);
    if (around === undefined || isUpkeep || isWrite) return false;
    const alike = writesIn(tree, around).filter((each) => nameOf(each.target) === nameOf(target));
    return !fillsCache(tree, around, alike);
  });
}

function isSum({ node, target }: Write): boolean {
  return (
    node.type === "AssignmentExpression" &&
    (["+=", "-="].includes(node.operator) ||
      (node.right.type === "BinaryExpression" && isReadIn(node.right, target)))
  );
}

function isAppend(tree: Tree, { node }: Write): boolean {
  return (
    node.type === "CallExpression" && ["push", "unshift"].includes(tree.calledName(node.callee))
  );
}

function isCountOrTime(tree: Tree, write: Write): boolean {
  const { node } = write;
  if (node.type !== "AssignmentExpression") return node.type === "UpdateExpression";
  if (isSum(write)) return node.right.type === "Literal";
  return callsIn(node.right).some((call) => isVarying(tree, call));
}

function actsIn(tree: Tree, fn: Node): [Write, Act][] {
  const writes = writesIn(tree, fn);
  const isFilling = fillsCache(
    tree,
    fn,
    writes.filter((write) => !write.isThroughLocal),
  );
  return writes.map((write) => {
    const isCached = isFilling && !write.isThroughLocal && !isReadOutside(tree, fn, write.target);
    return [write, isCached || isCountOrTime(tree, write) ? Act.Use : Act.Setting];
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

/** What the functions only add to, or add to and empty, as they would a log or its buffer. */
function gatheredBy(tree: Tree, fns: readonly Node[]): string[] {
  const writes = fns
    .flatMap(nodesIn)
    .filter(isFunction)
    .flatMap((fn) => writesIn(tree, fn));
  const adds = writes.filter((write) => isSum(write) || isAppend(tree, write));
  const isAdded = (node: Node): boolean => adds.some(({ target }) => covers(target, node));
  const isEmptied = (name: string): boolean =>
    writes.some((write) => !adds.includes(write) && isReadIn(write.target, name));
  const isRead = (name: string): boolean =>
    fns.flatMap(nodesIn).some((node) => keyName(node, false) === name && !isAdded(node));
  return adds
    .map(({ target }) => nameOf(target))
    .filter((name) => isEmptied(name) || !isRead(name));
}

/** The tables that the functions fill by key, as they need them. What else fills one may only be warming it. */
function cachedBy(tree: Tree, fns: readonly Node[]): string[] {
  const isKeyed = ({ node, target }: Write): boolean =>
    node.type === "CallExpression" || (target.type === "MemberExpression" && target.computed);
  return fns.flatMap((fn) => {
    const writes = writesIn(tree, fn).filter(isKeyed);
    return writes
      .filter((write) => fillsCache(tree, fn, [write]))
      .map(({ target }) => nameOf(target));
  });
}

/** Finds the function that a call names in another file of the program. */
export type Definer = (tree: Tree, call: Node) => { file: Tree; name: string } | undefined;

const MOST_DEPTH = 3;

/**
 * What a call of the file's function `name` amounts to, for goroutines that use its exports and methods `used`.
 * With none of those, any may be used.
 */
export function actOfCall(
  tree: Tree,
  name: string,
  used: readonly string[],
  definer: Definer,
  depth = 0,
): Act {
  const [called, entries] = [[name], used].map((names) =>
    names.flatMap((each) => functionsNamed(tree, each)),
  );
  const readers = reachedFrom(tree, entries);
  // Goroutines see to it themselves, as with a table that is made at its first use.
  const isEarly = (fn: Node): boolean =>
    readers.includes(fn) && Reflect.get(fn, "params")?.length === 0;
  if (called.length > 0 && called.every(isEarly)) return Act.Use;
  const reached = reachedFrom(tree, called, [...entries, ...readers.filter(isEarly)]);
  const working = [...gatheredBy(tree, readers), ...cachedBy(tree, readers)];
  const isSeen = (target: Node): boolean =>
    !working.includes(nameOf(target)) &&
    (target.type === "ObjectPattern" ||
      used.length === 0 ||
      [target, chainOf(target).root].some(
        (each) => used.includes(nameOf(each)) || readers.some((fn) => isReadIn(fn, each)),
      ));
  const actAt = (fn: Node, node: Node): Act[] => {
    if (isFunction(node))
      return actsIn(tree, node).map(([{ target }, act]) => (isSeen(target) ? act : Act.Use));
    const isOwn = (call: Node): boolean => definer(tree, call) !== undefined;
    const effect = node.type === "ExpressionStatement" ? effectOf(tree, node, isOwn) : undefined;
    const call = effect && unwrap(effect.expression);
    if (call?.type !== "CallExpression" || targetOf(tree, call) || isLocal(tree, fn, call))
      return [];
    if (calledBy(tree, call).length > 0) return [];
    const other = depth < MOST_DEPTH ? definer(tree, call) : undefined;
    if (other === undefined) return [effect?.isSetUp ? Act.Setting : Act.Unknown];
    const usedThere = readers.flatMap(nodesIn).flatMap((each) => keyName(each, false) ?? []);
    return [actOfCall(other.file, other.name, [...used, ...usedThere], definer, depth + 1)];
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
