// Finds the loops that wait for a variable to change, which a copy never does.

import { guardsOf, isLoop, type Loop, leavesLoop } from "./loops";
import { covers, type Node, type Span, type Variable } from "./parse";
import { chainOf, nodesIn, type Tree } from "./tree";
import { isTarget } from "./uses";

function partsOf(test: Node): Node[] {
  if (test.type === "LogicalExpression") return [test.left, test.right].flatMap(partsOf);
  if (test.type === "UnaryExpression") return partsOf(test.argument);
  if (test.type !== "BinaryExpression") return [test];
  const sides = [test.left, test.right].filter((side) => side.type !== "Literal");
  return sides.length === 1 ? sides : [];
}

/** The conditions on which a loop ends. */
function exitsOf(loop: Loop, tree: Tree): Node[] {
  if (loop.test && loop.test.type !== "Literal") return [loop.test];
  const exits = nodesIn(loop.body).filter((node) => leavesLoop(node, loop, tree));
  return exits.flatMap((exit) => {
    const tests = guardsOf(exit, loop, tree).map(([test]) => test);
    const around = tests.filter((test) => covers(tree.parents.get(test) as Node, exit));
    // Inside several tests, the variable may be only a setting.
    return around.length === 1 ? around : [];
  });
}

/** The assignment, made after the function at `span` or from another function, that one of its loops waits for. */
export function awaitedAssignment(tree: Tree, span: Span, variable: Variable): Node | undefined {
  const uses = tree.usesOf(variable);
  const awaited = uses.flatMap((use) => {
    const loops = covers(span, use)
      ? [...tree.above(use)].filter(isLoop).filter((node) => covers(span, node))
      : [];
    const parts = loops.flatMap((loop) => exitsOf(loop, tree).flatMap(partsOf));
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
