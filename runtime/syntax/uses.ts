// How a function uses one captured variable. A copy must refuse writes, and a proxy that does so is
// slow to read; but an object that the function only ever looks into needs no proxy.

import { keyName, type Node } from "./parse";

function readers(names: string, parameters: number): [string, number][] {
  return names.split(" ").map((name) => [name, parameters]);
}

/** The methods that leave an array as it is. Each gives how many parameters of its callback are not the array. */
export const ARRAY_READERS: ReadonlyMap<string, number> = new Map([
  ...readers("includes indexOf lastIndexOf join at values keys entries", Number.POSITIVE_INFINITY),
  ...readers("slice concat toReversed toSorted", Number.POSITIVE_INFINITY),
  ...readers("some every find findLast findIndex findLastIndex forEach filter map flatMap", 2),
  ...readers("reduce reduceRight", 3),
]);

/** A depth at which nothing escapes. */
export const ANY_DEPTH = 1 << 20;

export interface Use {
  /** Objects fewer than this many steps below the variable are only read, and never handed on. */
  readonly depth: number;
  /** Whether it assigns to or deletes a property of the variable itself. */
  readonly setsProperty: boolean;
  /** The property, where the use is `variable.name`. */
  readonly member: string | undefined;
}

export function isTarget(node: Node, parents: Map<Node, Node>): boolean {
  const parent = parents.get(node) as Node;
  switch (parent.type) {
    case "AssignmentExpression":
    case "AssignmentPattern":
    case "ForInStatement":
    case "ForOfStatement":
      return parent.left === node;
    case "ChainExpression":
      return isTarget(parent, parents);
    case "UnaryExpression":
      return parent.operator === "delete";
    case "Property":
      return parent.value === node && parents.get(parent)?.type === "ObjectPattern";
    default:
      return ["UpdateExpression", "ArrayPattern", "RestElement"].includes(parent.type);
  }
}

function callOnlyReads(callee: Node, call: Node): boolean {
  if (callee.type !== "MemberExpression" || call.type !== "CallExpression") return false;
  const before = ARRAY_READERS.get(keyName(callee.property, callee.computed) ?? "");
  if (before === undefined) return false;
  const [callback] = call.arguments;
  return (
    !Number.isFinite(before) ||
    (callback?.type === "ArrowFunctionExpression" &&
      callback.params.length <= before &&
      callback.params.every((parameter) => parameter.type !== "RestElement"))
  );
}

/** `end` is the variable followed by `steps` property accesses. */
function depthOf(end: Node, steps: number, parents: Map<Node, Node>): number {
  if (isTarget(end, parents)) return Math.max(0, steps - 1);
  const parent = parents.get(end) as Node;
  switch (parent.type) {
    case "BinaryExpression":
    case "UnaryExpression":
    case "MemberExpression":
      return ANY_DEPTH;
    case "AssignmentExpression":
      return ["=", "??=", "||=", "&&="].includes(parent.operator) ? steps : ANY_DEPTH;
    case "ForOfStatement":
    case "SpreadElement":
      return steps + 1;
    case "CallExpression":
      if (parent.callee !== end || callOnlyReads(end, parent)) return steps;
      return Math.max(0, steps - 1);
    case "TaggedTemplateExpression":
    case "ChainExpression":
      return Math.max(0, steps - 1);
    default:
      return steps;
  }
}

export function useOf(identifier: Node, parents: Map<Node, Node>): Use {
  let end = identifier;
  let steps = 0;
  let member: string | undefined;
  let limit = ANY_DEPTH;
  for (;;) {
    const parent = parents.get(end) as Node;
    if (parent.type !== "MemberExpression" || parent.object !== end) break;
    const key = keyName(parent.property, parent.computed);
    // A typed array's buffer is the same data as the array.
    if (key === "buffer") limit = Math.min(limit, steps);
    if (steps++ === 0) member = key;
    end = parent;
  }
  return {
    depth: Math.min(limit, depthOf(end, steps, parents)),
    setsProperty: steps === 1 && isTarget(end, parents),
    member,
  };
}
