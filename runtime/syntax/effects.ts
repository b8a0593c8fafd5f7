// Statements that act on something and keep no result: `marked.use(plugin)` or `Big.DP = 2`. Whether one
// changes state cannot be told from its text, so its verb only says how suspect it is.

import { childrenOf, keyName, type Node, type Variable } from "./parse";
import { chainOf, type Tree, unwrap } from "./tree";

export interface Effect {
  readonly expression: Node;
  /** What it is done on, and the variables that it is given: identifiers, or a `require`. */
  readonly subjects: readonly Node[];
  /** Whether it is an assignment, or has a verb that sets something up. */
  readonly isSetUp: boolean;
}

const SET_UP_VERB =
  /^(use|set|config|init|register|unregister|extend|add|define|load|enable|disable|install|mixin|plugin|update|change|locale|default|seed|override|reset)(?![a-z])|^(configure|initiali[sz]e|setup|defaults)/;
const OUTPUT_VERB =
  /^(log|trace|debug|verbose|silly|info|warn|error|fatal|print|write|append|output|emit|send|flush|end|close|listen|empty|ensure|mkdirp?|mkdirs|rm|rimraf|unlink|copy|move|assert|expect|describe|it|test)(?![a-z])/;

/** As `_.set(object, key, value)` does. */
function actsOnArgument(tree: Tree, call: Node & { type: "CallExpression" }): boolean {
  const [first, second] = call.arguments;
  const isOwnVariable = first?.type === "Identifier" && tree.importAt(first) === undefined;
  return (
    isOwnVariable &&
    second !== undefined &&
    /^(set|extend|defaults|update)$/.test(tree.calledName(call.callee))
  );
}

function hasSetUpVerb(tree: Tree, call: Node): boolean {
  const { root, names } = chainOf(call);
  return [tree.calledName(root), ...names].some((name) => SET_UP_VERB.test(name));
}

/** The effect of an expression statement, or of an initialiser with a verb that sets something up. */
export function effectOf(tree: Tree, node: Node): Effect | undefined {
  const isKept = node.type === "VariableDeclarator";
  const expression = isKept
    ? node.init
    : node.type === "ExpressionStatement"
      ? node.expression
      : undefined;
  if (!expression) return undefined;
  const inner = unwrap(expression);
  if (inner.type === "AssignmentExpression" && inner.left.type === "MemberExpression" && !isKept) {
    return { expression, subjects: [chainOf(inner.left).root], isSetUp: true };
  }
  if (inner.type !== "CallExpression") return undefined;
  const { root, names } = chainOf(inner);
  const isSetUp = hasSetUpVerb(tree, inner) && !actsOnArgument(tree, inner);
  if (isKept && !/^(config|init|setup|register)/i.test(tree.calledName(inner.callee)))
    return undefined;
  const isOutput =
    OUTPUT_VERB.test(tree.calledName(inner.callee)) || keyName(root, false) === "console";
  if (isOutput && !isSetUp) return undefined;
  const given = inner.arguments.map(chainOf).filter(({ calls }) => calls === 0);
  const isMerge = keyName(root, false) === "Object" && /^(assign|define)/.test(names[0] ?? "");
  return {
    expression,
    subjects: [root, ...given.map((each) => each.root)],
    isSetUp: isSetUp || isMerge,
  };
}

/** The strings, numbers and keys that are written in a node. */
export function literalsIn(node: Node): string[] {
  if (node.type === "Literal") return [String(node.value)];
  const key = node.type === "Property" ? keyName(node.key, node.computed) : undefined;
  return [...(key === undefined ? [] : [key]), ...childrenOf(node).flatMap(literalsIn)];
}

/** What the decorators of a class were imported from, in code that a compiler has turned them into calls. */
export function decoratorsOf(tree: Tree, type: Variable): string[] {
  const isDecoration = (node: Node): boolean =>
    node.type === "CallExpression" && /decorate/i.test(tree.calledName(node.callee));
  const calls = tree.usesOf(type).flatMap((use) => [...tree.above(use)].find(isDecoration) ?? []);
  return calls.flatMap((call) =>
    tree.referencesIn(call).flatMap(({ identifier }) => tree.importAt(identifier)?.specifier ?? []),
  );
}
