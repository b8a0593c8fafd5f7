// How a function uses one captured variable. A copy must refuse writes, and a proxy that does so is
// slow to read; but an object that the function only ever looks into needs no proxy.

import { cached } from "../cached";
import { keyName, type Node } from "./parse";
import type { Tree } from "./tree";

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

/** The readers of an array whose result holds none of its elements, unless the callback returns them. */
const VISITORS = /^(forEach|map|flatMap|some|every|find(Last)?Index)$/;

/** Whether a call of this method is taken for one that only reads an array or a Map. */
export function isReaderName(name: string): boolean {
  return ARRAY_READERS.has(name) || name === "get" || name === "has";
}

function least(depths: readonly number[]): number {
  return depths.reduce((a, b) => Math.min(a, b), ANY_DEPTH);
}

/**
 * Works out `Use.depth`. A use of a kind that is not listed here gets 0, as it may hand the value to code that changes it.
 * A Map's values count as two steps below it, since a loop reaches each through a pair.
 */
class Depths {
  private readonly ofVariables = new Map<Node, number>();

  constructor(private readonly tree: Tree) {}

  of(node: Node): number {
    if (isTarget(node, this.tree.parents)) return 0;
    const parent = this.tree.parents.get(node) as Node;
    switch (parent.type) {
      case "BinaryExpression":
      case "UnaryExpression":
      case "IfStatement":
        return ANY_DEPTH;
      case "ChainExpression":
      case "LogicalExpression":
        return this.of(parent);
      case "ConditionalExpression":
        return parent.test === node ? ANY_DEPTH : this.of(parent);
      case "MemberExpression":
        return parent.object === node ? this.ofMember(parent) : ANY_DEPTH;
      case "AssignmentExpression":
        return ["=", "??=", "||=", "&&="].includes(parent.operator) ? 0 : ANY_DEPTH;
      case "VariableDeclarator":
        return this.ofBinding(this.tree.parents.get(parent) as Node, parent.id);
      case "ForOfStatement": {
        const { left } = parent;
        return 1 + ("declarations" in left ? this.ofBinding(left, left.declarations[0].id) : 0);
      }
      default:
        return parent.type === "SpreadElement" ? 1 : 0;
    }
  }

  private ofMember(member: Node & { type: "MemberExpression" }): number {
    const key = keyName(member.property, member.computed) ?? "";
    // A typed array's buffer is the same data as the array.
    if (key === "buffer" || isTarget(member, this.tree.parents)) return 0;
    const parent = this.tree.parents.get(member) as Node;
    const callee = parent.type === "ChainExpression" ? parent : member;
    const call = this.tree.parents.get(callee) as Node;
    if (call.type === "CallExpression" && call.callee === callee) return this.ofCall(key, call);
    return call.type === "TaggedTemplateExpression" ? 0 : 1 + this.of(member);
  }

  private ofCall(method: string, call: Node & { type: "CallExpression" }): number {
    if (method === "has") return ANY_DEPTH;
    if (method === "get") return 2 + this.of(call);
    if (method === "values" && this.tree.parents.get(call)?.type === "ForOfStatement")
      return this.of(call);
    const most = ARRAY_READERS.get(method);
    if (most === undefined) return 0;
    if (!Number.isFinite(most)) return 1;
    const [callback, initial] = call.arguments;
    if (callback?.type !== "ArrowFunctionExpression") return 0;
    const { params } = callback;
    if (params.length > most || params.some(({ type }) => type === "RestElement")) return 0;
    const hasInitial = initial !== undefined && initial.type !== "SpreadElement";
    const isVisit = VISITORS.test(method) || (method.startsWith("reduce") && hasInitial);
    return 1 + (isVisit ? least(params.map((each) => this.ofPattern(each))) : 0);
  }

  /** A `var` is not followed. It may share its name with a parameter, and `arguments` then reaches the value unseen. */
  private ofBinding(declaration: Node, pattern: Node): number {
    return /^(const|let)$/.test(Reflect.get(declaration, "kind")) ? this.ofPattern(pattern) : 0;
  }

  private ofPattern(pattern: Node): number {
    if (pattern.type === "Identifier")
      return cached(this.ofVariables, pattern, () => {
        // This is the answer for a variable that leads back to itself.
        this.ofVariables.set(pattern, 0);
        const variable = this.tree.variableDeclaredAt(pattern);
        return variable ? least(this.tree.usesOf(variable).map((use) => this.of(use))) : 0;
      });
    if (pattern.type === "ArrayPattern")
      return 1 + least(pattern.elements.flatMap((each) => (each ? this.ofPattern(each) : [])));
    if (pattern.type !== "ObjectPattern") return 0;
    const ofProperty = (each: (typeof pattern.properties)[number]): number => {
      if (each.type === "RestElement") return 1;
      return keyName(each.key, each.computed) === "buffer" ? 0 : 1 + this.ofPattern(each.value);
    };
    return least(pattern.properties.map(ofProperty));
  }
}

export function useOf(identifier: Node, tree: Tree): Use {
  const { parents } = tree;
  const parent = parents.get(identifier) as Node;
  const isObject = parent.type === "MemberExpression" && parent.object === identifier;
  return {
    depth: Math.min(ANY_DEPTH, new Depths(tree).of(identifier)),
    setsProperty: isObject && isTarget(parent, parents),
    member: isObject ? keyName(parent.property, parent.computed) : undefined,
  };
}
