// Finds the loops that only a poll can end, such as `while (!quit.tryRecv());`. A poll is a look at shared state
// that never waits. The answer only chooses a goroutine's thread (sched/reserved.ts), so a wrong one costs a
// thread and never changes a result.

import { type Guard, guardsOf, isLoop, type Loop, leavesLoop } from "./loops";
import { covers, keyName, type Node, type Span } from "./parse";
import { functionAt, withNamed } from "./travelling";
import { chainOf, nodesIn, remembered, type Tree, unwrap } from "./tree";

/** gort's polls that give a false value until another goroutine has acted. */
const ATTEMPTS = /^(try(Recv|Send|Select|Lock|RLock|Acquire)|err|compareAndSwap)$/;
/** The calls that only read a shared value. `has` and `get` count where the loop calls nothing else. */
const READS = /^(load|swap)$/;
const LOOK_UPS = /^(has|get)$/;

function calledName(tree: Tree, node: Node): string {
  const isOwn = node.type === "CallExpression" && keyName(chainOf(node).root, false) !== "Atomics";
  return isOwn ? tree.calledName(node.callee) : "";
}

function pathOf(node: Node): string {
  const { root, names } = chainOf(node);
  return [keyName(root, false) ?? root.type, ...names].join(".");
}

/** A call of gort's that polls, or of a helper that makes one and has no loop of its own. */
function isPoll(tree: Tree, node: Node): boolean {
  const polls = (call: Node): boolean =>
    ATTEMPTS.test(calledName(tree, call)) || READS.test(calledName(tree, call));
  const helper = node.type === "CallExpression" ? functionAt(tree, node.callee) : undefined;
  if (helper === undefined) return polls(node);
  const body = nodesIn(Reflect.get(helper, "body"));
  return body.some(polls) && !body.some(isLoop);
}

function isWaiting(tree: Tree, loop: Loop): boolean {
  const parts = [loop.test, loop.type === "ForStatement" && loop.update, loop.body];
  const nodes = parts.flatMap((part) => (part ? nodesIn(part) : []));
  if (nodes.some(({ type }) => /^(Await|Yield)Expression$/.test(type))) return false;
  const changes = nodes.flatMap((node): { node: Node; path: string; value?: Node | null }[] => {
    if (node.type === "UpdateExpression") return [{ node, path: pathOf(node.argument) }];
    if (node.type === "VariableDeclarator")
      return [{ node, path: pathOf(node.id), value: node.init }];
    if (node.type !== "AssignmentExpression") return [];
    return [{ node, path: pathOf(node.left), value: node.operator === "=" ? node.right : null }];
  });
  const changesOf = (node: Node): typeof changes =>
    changes.filter(({ path }) => `${pathOf(node)}.`.startsWith(`${path}.`));
  const callsOthers = nodes.some(
    (node) => "callee" in node && !isPoll(tree, node) && !LOOK_UPS.test(calledName(tree, node)),
  );

  /** Whether the test cannot have the wanted outcome until another goroutine has acted. */
  const waitsFor = ([given, wanted]: Guard, depth = 0): boolean => {
    const test = unwrap(given);
    const inner = (node: Node, outcome = wanted): boolean => waitsFor([node, outcome], depth + 1);
    if (depth > 8) return false;
    if (test.type === "SwitchStatement") return inner(test.discriminant);
    if (test.type === "UnaryExpression") return inner(test.argument, !wanted);
    if (test.type === "AssignmentExpression") return inner(test.right);
    if (test.type === "LogicalExpression") {
      const sides = [inner(test.left), inner(test.right)];
      return (test.operator === "&&") === wanted ? sides.includes(true) : !sides.includes(false);
    }
    if (test.type === "BinaryExpression") {
      if (/^(null|undefined)$/.test(tree.textOf(test.right)))
        return inner(test.left, test.operator.startsWith("!") === wanted);
      const sides = [test.left, test.right];
      return sides.some((side) => inner(side, true)) && sides.every((side) => isSteady(side));
    }
    if (ATTEMPTS.test(calledName(tree, test)) && test.type === "CallExpression")
      return wanted && (test.arguments.length < 2 || isSteady(test.arguments[0], false));
    if (isPoll(tree, test)) return true;
    if (test.type === "MemberExpression" && chainOf(test).calls > 0) return inner(test.object);
    const own = changesOf(test);
    // A field or a key that the loop leaves alone may be a shared one.
    if (own.length === 0)
      return !callsOthers && chainOf(test).names.length > 0 && isSteady(test, false);
    return own.every(
      ({ node, value }) =>
        (value && chainOf(value).calls > 0 && nodesIn(value).some((each) => isPoll(tree, each))
          ? inner(value)
          : false) || guardsOf(node, loop, tree).some((guard) => waitsFor(guard, depth + 1)),
    );
  };
  /** Whether the loop does not move the value on by itself. */
  const isSteady = (node: Node, mayPoll = true): boolean =>
    nodesIn(node).every(
      (each) =>
        (mayPoll || !isPoll(tree, each)) &&
        changesOf(each).every(({ value }) => mayPoll && value && isPoll(tree, unwrap(value))),
    );

  const exits = nodes
    .filter((node) => node.type !== "ThrowStatement" && leavesLoop(node, loop, tree))
    .map((exit) => guardsOf(exit, loop, tree));
  if (loop.test && loop.test.type !== "Literal") exits.push([[loop.test, false]]);
  return exits.length > 0 && exits.every((guards) => guards.some((guard) => waitsFor(guard)));
}

const waitingLoopsIn = remembered((_: Tree, tree: Tree): Node[] =>
  [...tree.parents.keys()].filter((node) => isLoop(node) && isWaiting(tree, node)),
);

/** Whether the function at `span` has such a loop, or names a function of its file that has one. */
export function hasWaitingLoop(tree: Tree, span: Span = tree.program): boolean {
  const loops = waitingLoopsIn(tree, tree);
  const spans = loops.length === 0 ? [] : withNamed(tree, [span]);
  return loops.some((loop) => spans.some((each) => covers(each, loop)));
}
