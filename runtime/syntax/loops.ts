// The ways out of a loop, and what stands before each.

import { covers, type Node } from "./parse";
import type { Tree } from "./tree";

export type Loop = Node & { type: "WhileStatement" | "DoWhileStatement" | "ForStatement" };

/** A test, and the outcome that leads on. */
export type Guard = [test: Node, wanted: boolean];

export function isLoop(node: Node): node is Loop {
  return /^(While|DoWhile|For)Statement$/.test(node.type);
}

function endsInContinue(node: Node): boolean {
  return (node.type === "BlockStatement" ? node.body.at(-1) : node)?.type === "ContinueStatement";
}

/** Whether a statement inside the loop ends it. */
export function leavesLoop(node: Node, loop: Loop, tree: Tree): boolean {
  if (node.type !== "BreakStatement" && node.type !== "ContinueStatement")
    return node.type === "ReturnStatement" || node.type === "ThrowStatement";
  const { label } = node;
  if (!label && node.type === "ContinueStatement") return false;
  const target = [...tree.above(node)].find((each) =>
    label
      ? each.type === "LabeledStatement" && each.label.name === label.name
      : /^(For|While|DoWhile|Switch)\w*Statement$/.test(each.type),
  ) as Node;
  const isOwnLabel = target === tree.parents.get(loop) && node.type === "ContinueStatement";
  return covers(target, loop) && !isOwnLabel;
}

/** What must hold for `node` to be reached in a loop, innermost first. */
export function guardsOf(node: Node, loop: Loop, tree: Tree): Guard[] {
  const guards: Guard[] = [];
  for (let at = node; at !== loop; ) {
    const parent = tree.parents.get(at) as Node;
    if (parent.type === "IfStatement" || parent.type === "ConditionalExpression") {
      if (at !== parent.test) guards.push([parent.test, at === parent.consequent]);
    } else if (parent.type === "SwitchStatement") guards.push([parent, true]);
    else if (parent.type === "BlockStatement")
      for (const each of parent.body)
        if (each.end <= at.start && each.type === "IfStatement" && endsInContinue(each.consequent))
          guards.push([each.test, false]);
    at = parent;
  }
  return guards;
}
