// Statements that act on something and keep no result: `marked.use(plugin)` or `Big.DP = 2`. Whether one
// changes state cannot be told from its text, so its verb only says how suspect it is. A verb is a method or an
// export of a library's, and never a name that the program chose. The program's own functions are read instead.

import { childrenOf, keyName, type Node, parentsBelow, type Variable } from "./parse";
import { functionAt } from "./travelling";
import { chainOf, isFunction, type Tree, unwrap } from "./tree";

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
export const MUTATORS: RegExp =
  /^(push|pop|shift|unshift|splice|sort|reverse|fill|add|set|delete|clear)$/;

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

/** The exports and the methods along a call's chain. */
function verbsOf(tree: Tree, call: Node): string[] {
  const { root, names } = chainOf(call);
  const exported = tree.importAt(root)?.path.findLast((name) => name !== "default");
  return [...(exported ? [exported] : []), ...names.filter((name) => name !== "default")];
}

/** Whether the function sets up what it is given. */
export function setsUpArgument(tree: Tree, fn: Node | undefined): boolean {
  return [...(fn ? parentsBelow(fn).keys() : [])].some((node) => {
    const inner = node.type === "ExpressionStatement" ? unwrap(node.expression) : undefined;
    if (inner?.type === "AssignmentExpression")
      return (
        inner.left.type === "MemberExpression" && tree.isParameterOf(fn, chainOf(inner.left).root)
      );
    return (
      inner?.type === "CallExpression" &&
      tree.isParameterOf(fn, chainOf(inner).root) &&
      verbsOf(tree, inner).some((verb) => SET_UP_VERB.test(verb))
    );
  });
}

/** Whether an expression stands as a statement would: after `&&`, as a branch of `? :`, or as the body of a `forEach`. */
export function isDroppedPart(tree: Tree, node: Node): boolean {
  const [parent, outer] = tree.above(node);
  if (parent?.type === "ArrowFunctionExpression" && outer.type === "CallExpression")
    return parent.body === node && tree.calledName(outer.callee) === "forEach";
  const isBranch =
    (parent?.type === "LogicalExpression" && parent.right === node) ||
    (parent?.type === "ConditionalExpression" && parent.test !== node);
  return isBranch && (outer.type === "ExpressionStatement" || isDroppedPart(tree, parent));
}

/**
 * The effect of an expression statement or a dropped part, or of an initialiser that may set something up.
 * `definer` gives something for a call of a function that the program has written in another file.
 */
export function effectOf(
  tree: Tree,
  node: Node,
  definer?: (tree: Tree, call: Node) => unknown,
): Effect | undefined {
  const isKept = node.type === "VariableDeclarator";
  const whole = isKept ? node.init : node.type === "ExpressionStatement" && node.expression;
  const expression = whole || (isDroppedPart(tree, node) && node);
  if (!expression) return undefined;
  const inner = unwrap(expression);
  if (inner.type === "AssignmentExpression" && inner.left.type === "MemberExpression" && !isKept) {
    return { expression, subjects: [chainOf(inner.left).root], isSetUp: true };
  }
  if (inner.type !== "CallExpression") return undefined;
  const { root, names } = chainOf(inner);
  if (keyName(root, false) === "Atomics") return undefined;
  const isOwnCall = definer?.(tree, inner) !== undefined;
  const verbs = isOwnCall ? [] : verbsOf(tree, inner);
  const last = verbs.at(-1) ?? "";
  if (isKept && !isOwnCall && !/^(config|init|setup|register)/i.test(last)) return undefined;
  const isSetUp =
    (verbs.some((verb) => SET_UP_VERB.test(verb)) && !actsOnArgument(tree, inner)) ||
    setsUpArgument(tree, functionAt(tree, inner.callee));
  const isOutput = OUTPUT_VERB.test(last) || keyName(root, false) === "console";
  if (isOutput && !isSetUp) return undefined;
  const given = inner.arguments.map(chainOf).filter(({ calls }) => calls === 0);
  const isMerge = keyName(root, false) === "Object" && /^(assign|define)/.test(names[0] ?? "");
  return {
    expression,
    subjects: [root, ...given.map((each) => each.root)],
    isSetUp: isSetUp || isMerge,
  };
}

/** Whether any of these uses of a constant is a call that is made for its effect. */
export function isActedOn(tree: Tree, uses: readonly Node[]): boolean {
  return uses.some((use) => {
    const call = [...tree.above(use)].find((node) => node.type === "CallExpression");
    if (call === undefined) return false;
    const around = [...tree.above(call)].find(({ type }) => type !== "AwaitExpression");
    const statement = around?.type === "ExpressionStatement" ? around : call;
    const verb = chainOf(call).root === use ? (chainOf(call).names.at(-1) ?? "") : "";
    return (
      MUTATORS.test(verb) ||
      /^(add|insert|remove)(?![a-z])/.test(verb) ||
      effectOf(tree, statement)?.subjects.includes(use) === true
    );
  });
}

/** The places that call the function around a node. */
function callsAround(tree: Tree, node: Node): Node[] {
  const fn = tree.functionAround(node);
  return [...tree.parents.keys()].filter(
    (each) => each.type === "CallExpression" && fn && functionAt(tree, each.callee) === fn,
  );
}

/** Whether it is used as a memo is: each call of its `set` follows one of its `get` or `has`, perhaps in helpers. */
export function isMemo(tree: Tree, uses: readonly Node[]): boolean {
  const calling = (...methods: string[]): Node[] =>
    uses.filter((use) => methods.includes(chainOf(tree.parents.get(use) as Node).names[0]));
  const [writes, reads] = [calling("set"), new Set(calling("get", "has"))];
  if (writes.length === 0) return false;
  for (const read of reads) for (const call of callsAround(tree, read)) reads.add(call);
  const seen = new Set<Node>();
  const followsRead = (write: Node): boolean => {
    const above: unknown[] = [...tree.above(write)];
    const isEarlier = (read: Node): boolean =>
      read.start < write.start && above.includes(tree.functionAround(read));
    if (seen.has(write) || [...reads].some(isEarlier)) return true;
    seen.add(write);
    const calls = callsAround(tree, write);
    return calls.length > 0 && calls.every(followsRead);
  };
  return writes.every(followsRead);
}

/**
 * The strings, numbers and keys that are written in a node, outside its functions. A call that ends in a function
 * either registers that under a name, or does some work and calls back, so only names count.
 */
export function literalsIn(node: Node): string[] {
  if (isFunction(node)) return [];
  if (node.type === "CallExpression" && isFunction(node.arguments.at(-1) ?? node))
    return node.arguments
      .filter(({ type }) => type !== "ObjectExpression")
      .flatMap(literalsIn)
      .filter((each) => /^[\w$./:-]+$/.test(each));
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
