// Finds a write to an object by way of one use of its variable. It follows members, copies of lists, local names,
// loops, callbacks and the file's own functions. What it cannot follow does not count, so each write that it finds is a real one.

import { covers, type Node, nodesAround } from "./parse";
import { functionAt } from "./travelling";
import type { Tree } from "./tree";
import { ARRAY_READERS, isTarget } from "./uses";
import { targetOf } from "./writes";

/** An expression, and how many new containers lie between its value and the object or a part of that. */
type Step = [node: Node, wrappers: number];

const PASSES_ON = /^(Chain|Logical|Conditional|Await|TS\w+)Expression$/;
const GIVES_MEMBER = /^(get|at|find|findLast)$/;
const GIVES_LIST = /^(values|slice|filter|concat|toSorted|toReversed|from)$/;

/** The uses of the variables that a pattern declares, where it is given such a value. */
function bound(tree: Tree, pattern: Node | undefined, wrappers: number): Step[] {
  if (pattern === undefined) return [];
  return [...tree.references.values()].flatMap(({ identifier, resolved, init }): Step[] => {
    const name = resolved?.defs[0]?.name;
    if (!name || init || !covers(pattern, name)) return [];
    const around = nodesAround(pattern, name);
    const levels = around.filter(({ type }) => /^(Array|Object)Pattern$/.test(type)).length;
    const isRest = tree.parents.get(name)?.type === "RestElement";
    return [[identifier, Math.max(0, wrappers - levels) + Number(isRest)]];
  });
}

function passed(tree: Tree, callee: Node | undefined, index: number, wrappers: number): Step[] {
  const fn = callee && functionAt(tree, callee);
  return bound(tree, fn && "params" in fn ? fn.params[index] : undefined, wrappers);
}

function stepsFrom(tree: Tree, [node, wrappers]: Step): Step[] {
  const [parent, outer] = tree.above(node);
  const inner = Math.max(0, wrappers - 1);
  if (PASSES_ON.test(parent.type))
    return Reflect.get(parent, "test") === node ? [] : [[parent, wrappers]];
  if (parent.type === "VariableDeclarator") return bound(tree, parent.id, wrappers);
  if (parent.type === "ForOfStatement") return bound(tree, parent.left, inner);
  if (parent.type === "ArrayExpression") return [[parent, wrappers + 1]];
  if (parent.type === "Property" && parent.value === node) return [[outer, wrappers + 1]];
  if (parent.type === "SpreadElement") return "callee" in outer ? [] : [[outer, inner + 1]];
  if (parent.type === "CallExpression") {
    if (GIVES_LIST.test(tree.calledName(parent.callee))) return [[parent, inner + 1]];
    if (/^reduce(Right)?$/.test(tree.calledName(parent.callee)) && parent.arguments[1] === node)
      return passed(tree, parent.arguments[0], 0, wrappers);
    return passed(tree, parent.callee, parent.arguments.indexOf(node as never), wrappers);
  }
  if (parent.type !== "MemberExpression" || parent.object !== node) return [];
  if (outer.type !== "CallExpression" || outer.callee !== parent) return [[parent, inner]];
  const method = tree.calledName(parent);
  const callback = ARRAY_READERS.get(method) === 2 ? outer.arguments[0] : undefined;
  const items = [...passed(tree, callback, 0, inner), ...passed(tree, callback, 2, wrappers)];
  if (GIVES_LIST.test(method)) return [[outer, inner + 1], ...items];
  return GIVES_MEMBER.test(method) ? [[outer, inner], ...items] : items;
}

/** The assignment, `delete` or call that changes the object, if there is one. */
export function writeThrough(tree: Tree, use: Node): Node | undefined {
  const reached = new Map([[use, 0]]);
  for (const [node, wrappers] of reached) {
    const [parent, outer] = tree.above(node);
    const isObject = parent.type === "MemberExpression" && parent.object === node;
    const call = [parent, outer].find((each) => each?.type === "CallExpression");
    if (wrappers === 0 && call !== undefined && targetOf(tree, call) === node) return call;
    if (wrappers === 0 && isObject && isTarget(parent, tree.parents))
      return [...tree.above(parent)].find(({ type }) => !/^Chain|Pattern$|^Property$/.test(type));
    for (const [next, count] of stepsFrom(tree, [node, wrappers]))
      if (!reached.has(next)) reached.set(next, count);
  }
  return undefined;
}
