// Finds the loops that wait for a variable to change, which a copy never does.

import { isLoop, type Loop } from "./loops";
import { childrenOf, covers, type Node, type Span, type Variable } from "./parse";
import { chainOf, type Tree } from "./tree";
import { isTarget } from "./uses";

function partsOf(test: Node): Node[] {
  if (test.type === "LogicalExpression") return [test.left, test.right].flatMap(partsOf);
  if (test.type === "UnaryExpression") return partsOf(test.argument);
  if (test.type !== "BinaryExpression") return [test];
  const sides = [test.left, test.right].filter((side) => side.type !== "Literal");
  return sides.length === 1 ? sides : [];
}

function leaves(node: Node): boolean {
  return (
    /^(Break|Return|Throw)Statement$/.test(node.type) ||
    (node.type === "BlockStatement" && node.body.some(leaves))
  );
}

/** The conditions on which a loop ends. */
function exitsOf(loop: Loop): Node[] {
  if (loop.test && loop.test.type !== "Literal") return [loop.test];
  const checks = [loop.body, ...childrenOf(loop.body)].filter(
    (node) => node.type === "IfStatement",
  );
  return checks.flatMap((check) => (leaves(check.consequent) ? [check.test] : []));
}

/** The assignment, made after the function at `span` or from another function, that one of its loops waits for. */
export function awaitedAssignment(tree: Tree, span: Span, variable: Variable): Node | undefined {
  const uses = tree.usesOf(variable);
  const awaited = uses.flatMap((use) => {
    const loops = covers(span, use)
      ? [...tree.above(use)].filter(isLoop).filter((node) => covers(span, node))
      : [];
    const parts = loops.flatMap((loop) => exitsOf(loop).flatMap(partsOf));
    return parts
      .map(chainOf)
      .flatMap(({ root, names, calls }) => (root === use && calls === 0 ? [names.join()] : []));
  });
  if (awaited.length === 0) return undefined;
  const home = tree.functionAround(variable.defs[0].name);
  return uses.find((use) => {
    const chain = [use, ...tree.above(use)];
    const target =
      chain[chain.findIndex((node, index) => index > 0 && node.type !== "MemberExpression") - 1];
    const isLater = use.start > span.end || tree.functionAround(use) !== home;
    return (
      !covers(span, use) &&
      isLater &&
      isTarget(target, tree.parents) &&
      awaited.includes(chainOf(target).names.join())
    );
  });
}
