// Finds a write to an object by way of one use of its variable. It follows members, local names, loops, callbacks
// and the file's own functions. What it cannot follow does not count, so each write that it finds is a real one.

import { covers, type Node } from "./parse";
import { functionAt } from "./travelling";
import type { Tree } from "./tree";
import { ARRAY_READERS, isTarget } from "./uses";
import { targetOf } from "./writes";

const PASSES_ON = /^(Chain|Logical|Conditional|Await|TS\w+)Expression$/;
const GIVES_MEMBER = /^(get|at|find|findLast|values)$/;

/** The uses of the variables that a pattern declares. A rest element is a new container, and is left out. */
function usesOfPattern(tree: Tree, pattern: Node | undefined): Node[] {
  if (pattern === undefined) return [];
  return [...tree.references.values()].flatMap(({ identifier, resolved, init }) => {
    const name = resolved?.defs[0]?.name;
    const isBound = name && covers(pattern, name) && tree.parents.get(name)?.type !== "RestElement";
    return isBound && !init ? [identifier] : [];
  });
}

function usesOfParameter(tree: Tree, callee: Node | undefined, index: number): Node[] {
  const fn = callee && functionAt(tree, callee);
  return usesOfPattern(tree, fn && "params" in fn ? fn.params[index] : undefined);
}

/** The expressions that may be the object, or a part of it, if `node` is. */
function stepsFrom(tree: Tree, node: Node): Node[] {
  const [parent, outer] = tree.above(node);
  if (PASSES_ON.test(parent.type)) return Reflect.get(parent, "test") === node ? [] : [parent];
  if (parent.type === "VariableDeclarator") return usesOfPattern(tree, parent.id);
  if (parent.type === "ForOfStatement") return usesOfPattern(tree, parent.left);
  if (parent.type === "CallExpression")
    return usesOfParameter(tree, parent.callee, parent.arguments.indexOf(node as never));
  if (parent.type !== "MemberExpression" || parent.object !== node) return [];
  if (outer.type !== "CallExpression" || outer.callee !== parent) return [parent];
  const method = tree.calledName(parent);
  const items = ARRAY_READERS.get(method) === 2 ? usesOfParameter(tree, outer.arguments[0], 0) : [];
  return GIVES_MEMBER.test(method) ? [outer, ...items] : items;
}

/** The assignment, `delete` or call that changes the object, if there is one. */
export function writeThrough(tree: Tree, use: Node): Node | undefined {
  const reached = new Set([use]);
  for (const node of reached) {
    const [parent, outer] = tree.above(node);
    if (node.type === "MemberExpression" && isTarget(node, tree.parents)) return parent;
    const call = [parent, outer].find((each) => each?.type === "CallExpression");
    if (call !== undefined && targetOf(tree, call) === node) return call;
    for (const next of stepsFrom(tree, node)) reached.add(next);
  }
  return undefined;
}
