// The calls that an expression makes as it is evaluated.

import { TRUNCATING_FLAGS } from "./files";
import { childrenOf, keyName, type Node } from "./parse";
import { chainOf, isFunction, specifierOf, type Tree } from "./tree";

/** The platform's clocks and random numbers, by the name of their module or global. */
const VARYING =
  /^(Date(?!\.(parse|UTC))|Math\.random|process\.(hrtime|uptime))\b|^(perf_hooks\.)?performance\.now|^crypto\.(webcrypto\.)?(random|getRandom)/;

export function isCall(node: Node): node is Node & { type: "CallExpression" | "NewExpression" } {
  return node.type === "CallExpression" || node.type === "NewExpression";
}

/** It leaves out imports, the calls inside functions, and the call by which a compiler names a function. */
export function callsIn(node: Node): Node[] {
  if (isFunction(node) || specifierOf(node) !== undefined) return [];
  const isMade = isCall(node)
    ? keyName(node.callee, false) !== "__name"
    : node.type === "TaggedTemplateExpression";
  return [...(isMade ? [node] : []), ...childrenOf(node).flatMap(callsIn)];
}

/** Whether the node is the option by which Node, and libraries that follow it, empty a file as they open it. */
export function isTruncatingFlag(node: Node): node is Node & { type: "Property" } {
  if (node.type !== "Property" || !/^flags?$/.test(keyName(node.key, node.computed) ?? ""))
    return false;
  return TRUNCATING_FLAGS.test(keyName(node.value, true) ?? "");
}

/** Whether the node is a call that gives a time or a random number. */
export function isVarying(tree: Tree, call: Node): boolean {
  if (!isCall(call)) return false;
  const { root, names, calls } = chainOf(call);
  const imported = tree.importAt(root);
  const head = imported
    ? [imported.specifier.replace(/^node:/, ""), ...imported.path]
    : [tree.variableAt(root)?.defs.length ? "" : (keyName(root, false) ?? "")];
  const name = [...head, ...names].filter((each) => !/^(default|globalThis)$/.test(each)).join(".");
  const isGivenTime = call.arguments.length > 0 && keyName(call.callee, false) === "Date";
  // The calls further along a chain are judged by the first.
  return calls === 1 && !isGivenTime && VARYING.test(name);
}

/** The outermost expressions below a node that are given to a call, or put in an object or an array. */
function partsOf(node: Node): Node[] {
  if (isFunction(node) || node.type === "ClassExpression") return [];
  if (node.type === "Property" || node.type === "SpreadElement")
    return [node.type === "Property" ? node.value : node.argument];
  const isList = node.type === "ArrayExpression";
  const given: readonly unknown[] = "arguments" in node ? node.arguments : [];
  return childrenOf(node).flatMap((child) =>
    (isList || given.includes(child)) && child.type !== "SpreadElement" ? [child] : partsOf(child),
  );
}

/** The values that an initialiser computes by a call on its way, such as the id in `logger({ id: nanoid() })`. */
export function computedIn(node: Node): Node[] {
  return partsOf(node).flatMap((part) => {
    const isComputed = !/^(Object|Array)Expression$/.test(part.type) && callsIn(part).length > 0;
    return [...(isComputed ? [part] : []), ...computedIn(part)];
  });
}
