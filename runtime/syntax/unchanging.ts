// The one kind of captured object that is not copied at every call: a top-level constant that can be proved never
// to change. It is a new container of primitives, which the file does not export and only reads.

import { types } from "node:util";
import { keyName, type Node, type Variable } from "./parse";
import { initialiserOf, remembered, type Tree } from "./tree";
import { useOf } from "./uses";

const CONTAINERS: readonly unknown[] = [Object, Array, Map, Set].map((type) => type.prototype);

const usesEval = remembered((_: Tree, tree: Tree): boolean =>
  [...tree.references.keys()].some((use) => keyName(use, false) === "eval"),
);

/** Whether it is an object or array literal, `new Set` or `new Map`. */
export function isNewContainer(tree: Tree, node: Node): boolean {
  if (node.type !== "NewExpression") return /^(Array|Object)Expression$/.test(node.type);
  return /^(Set|Map)$/.test(keyName(node.callee, false) ?? "") && !tree.variableAt(node.callee);
}

function holdsOnlyPrimitives(value: object): boolean {
  const isPrimitive = (each: unknown): boolean => Object(each) !== each;
  if (!CONTAINERS.includes(Object.getPrototypeOf(value))) return false;
  if (types.isMap(value) || types.isSet(value))
    return [...value.keys(), ...value.values()].every(isPrimitive);
  if (Array.isArray(value)) return value.every(isPrimitive);
  return Reflect.ownKeys(value).every((key) => {
    const property = Reflect.getOwnPropertyDescriptor(value, key) as PropertyDescriptor;
    return "value" in property && isPrimitive(property.value);
  });
}

export function isUnchanging(tree: Tree, variable: Variable, value: object): boolean {
  const [{ node, name }] = variable.defs;
  const init = initialiserOf(variable);
  return (
    init !== undefined &&
    Reflect.get(node, "id") === name &&
    isNewContainer(tree, init) &&
    tree.isStable(variable) &&
    !tree.isExported(variable) &&
    tree.usesOf(variable).every((use) => useOf(use, tree).depth > 0) &&
    !usesEval(tree, tree) &&
    holdsOnlyPrimitives(value)
  );
}
