// Which of a file's functions call which. A method is known by its name alone.

import { keyName, type Node } from "../../../runtime/syntax/parse";
import { functionAt } from "../../../runtime/syntax/travelling";
import {
  chainOf,
  grouped,
  isFunction,
  nodesIn,
  remembered,
  type Tree,
} from "../../../runtime/syntax/tree";
import { nameOf } from "../../../runtime/syntax/writes";

function definitionAt(node: Node): [name: string | undefined, value?: Node | null] {
  if (node.type === "FunctionDeclaration" || node.type === "ClassDeclaration")
    return [node.id?.name, node];
  if (node.type === "ExportDefaultDeclaration") return ["default", node.declaration];
  if (node.type === "ExportSpecifier") return [keyName(node.exported, false), node.local];
  if (node.type === "VariableDeclarator") return [keyName(node.id, false), node.init];
  if (node.type === "AssignmentExpression") return [nameOf(node.left), node.right];
  return "computed" in node && "key" in node
    ? [keyName(node.key, node.computed), node.value]
    : [undefined];
}

const functionsByName = remembered((tree) =>
  grouped(
    [...tree.parents.keys()].flatMap((node) => {
      const [name, value] = definitionAt(node);
      const fn = value && functionAt(tree, value);
      return fn ? [[name, fn] as const] : [];
    }),
  ),
);

/** The functions and methods that the file declares, assigns or exports under a name. */
export function functionsNamed(tree: Tree, name: string): Node[] {
  return functionsByName(tree, tree).get(name) ?? [];
}

export function calledBy(tree: Tree, node: Node): Node[] {
  if (node.type !== "CallExpression") return [];
  const { root, names } = chainOf(node);
  const isOwnObject =
    root.type === "ThisExpression" || (tree.variableAt(root) !== undefined && !tree.importAt(root));
  return names.length > 0 && isOwnObject
    ? functionsNamed(tree, tree.calledName(node.callee))
    : [functionAt(tree, node.callee) ?? []].flat();
}

const nextTo = remembered((tree, fn: Node): Node[] =>
  nodesIn(fn).flatMap((node) => (isFunction(node) ? node : calledBy(tree, node))),
);

/** These functions, and those that they hold or call other than through `skipped`, nearest first. */
export function* reachedFrom(
  tree: Tree,
  first: readonly Node[],
  skipped: ReadonlySet<Node> = new Set(),
): Generator<Node> {
  const reached = new Set(first);
  for (const fn of reached) {
    yield fn;
    for (const next of nextTo(tree, fn)) if (!skipped.has(next)) reached.add(next);
  }
}
