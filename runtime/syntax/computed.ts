// The values that a constant's initialiser computes on its way, such as the id in `pino({ name: nanoid() })`.
// Each may come out otherwise on another thread, so there it goes through a Run (closures/constants/recipes.ts).

import { childrenOf, keyName, type Node, type Variable } from "./parse";
import { chainOf, initialiserOf, isFunction, specifierOf, type Tree, unwrap } from "./tree";

export type Call = Node & { type: "CallExpression" | "NewExpression" };

/** The parameter by which a recipe's text reaches its Run. */
export const RUN = "$gortRun";

/** What is done about a value that cannot be found in the original. */
export const enum Rule {
  /** A warning, if it comes out otherwise when it is computed again. */
  Doubted,
  /** A warning. */
  Varies,
  /** A refusal, unless it is an object. */
  PrimitiveNeeded,
  /** A refusal. */
  Needed,
  /** The same, and an object is refused in any case, as other statements may have changed it. */
  OnlyPrimitive,
}

/** An expression whose value is noted. */
export interface Computed {
  readonly start: number;
  readonly end: number;
  readonly rule: Rule;
  /** The expression or the variable, for a message. */
  readonly shown: string;
}

/** Calls that give the same on every thread, as long as files stay as they are. */
const REPEATABLE = new Set(
  (
    "Map Set RegExp URL Number String Boolean BigInt parseInt parseFloat freeze keys values entries " +
    "fromEntries from parse readFileSync join resolve dirname fileURLToPath createRequire map filter " +
    "flatMap concat slice split trim toLowerCase toUpperCase toString repeat raw __name"
  ).split(" "),
);
/** The platform's clocks and dice, by `platformNameOf`. */
const VARYING =
  /^(Date(?!\.(parse|UTC))|Math\.random|process\.(hrtime|uptime))\b|^(perf_hooks\.)?performance\.now|^crypto\.(webcrypto\.)?(random|getRandom)/;
/** The parts of the platform that only compute. */
const COMPUTING = /^(Date|Math|Number|JSON|Buffer|crypto|os|path)\b/;

export function isCall(node: Node): node is Call {
  return node.type === "CallExpression" || node.type === "NewExpression";
}

/** The calls that evaluating a node makes itself. */
export function callsIn(node: Node): Call[] {
  if (isFunction(node)) return [];
  const own = isCall(node) && specifierOf(node) === undefined ? [node] : [];
  return [...own, ...childrenOf(node).flatMap(callsIn)];
}

/** As "crypto.randomUUID", however it was imported. Empty for the program's own variables. */
function platformNameOf(tree: Tree, call: Call): string {
  const { root, names } = chainOf(call);
  const imported = tree.importAt(root);
  const head = imported
    ? [imported.specifier.replace(/^node:/, ""), ...imported.path]
    : [tree.variableAt(root)?.defs.length ? "" : (keyName(root, false) ?? "")];
  return [...head, ...names].filter((name) => !/^(default|globalThis)$/.test(name)).join(".");
}

export function isVarying(tree: Tree, call: Call): boolean {
  const { callee } = call;
  const isGivenTime = call.arguments.length > 0 && keyName(callee, false) === "Date";
  // The calls further along a chain are judged by the first.
  return chainOf(call).calls === 1 && !isGivenTime && VARYING.test(platformNameOf(tree, call));
}

export function isRepeatable(tree: Tree, call: Call): boolean {
  return REPEATABLE.has(tree.calledName(call.callee));
}

export function onlyComputes(tree: Tree, call: Call): boolean {
  const name = platformNameOf(tree, call);
  return COMPUTING.test(name) || VARYING.test(name);
}

/** Whether a constant is used as a primitive would be, to which it does not matter who else has it. */
export function isUsedAsValue(tree: Tree, variable: Variable): boolean {
  const isObjectAt = (use: Node): boolean => {
    const [above, call] = tree.above(use);
    const isRead =
      call?.type === "CallExpression" && call.callee === above && isRepeatable(tree, call);
    return chainOf(above).root === use && !isRead;
  };
  return (
    !/^(New|Object|Array)Expression$/.test(unwrap(initialiserOf(variable) as Node).type) &&
    tree.isStable(variable) &&
    !tree.usesOf(variable).some(isObjectAt)
  );
}

/** The outermost expressions below a node that are given to a call, or put in an object or an array. */
function partsOf(node: Node): Node[] {
  if (isFunction(node) || node.type === "ClassExpression") return [];
  if (node.type === "Property" || node.type === "SpreadElement")
    return [node.type === "Property" ? node.value : node.argument];
  const isList = node.type === "ArrayExpression";
  const given: readonly unknown[] = "arguments" in node ? node.arguments : [];
  return childrenOf(node).flatMap((child) =>
    (isList || given.includes(child)) && child.type !== "SpreadElement" ? [child] : partsOf(child),
  );
}

function isComputed(tree: Tree, part: Node): boolean {
  return (
    !/^(Object|Array|Class)Expression$/.test(unwrap(part).type) &&
    callsIn(part).some((call) => !isRepeatable(tree, call))
  );
}

function shownAs(tree: Tree, part: Node): string {
  return tree.textOf(part).replace(/\s+/g, " ").slice(0, 60);
}

/** The first value that an initialiser has computed by something other than its own maker, for a message. */
export function firstComputedIn(tree: Tree, init: Node): string | undefined {
  const makerOf = (node: Node): unknown => tree.variableAt(chainOf(node).root);
  const below = (node: Node): Node[] => partsOf(node).flatMap((part) => [part, ...below(part)]);
  const part = below(init).find(
    (each) => isComputed(tree, each) && makerOf(each) !== makerOf(init),
  );
  return part && shownAs(tree, part);
}

/** `text`, with its value noted, or else replaced by the one that the Run has for it. */
export function noted(text: string, computed: Computed): string {
  const key = `"${computed.start}-${computed.end}"`;
  return `(${RUN}.has(${key})?${RUN}.get(${key}):${RUN}.note(${key},${JSON.stringify(computed)},(${text})))`;
}

/** An initialiser's text, with each value noted that it computes for a call, an object or an array. */
export function withNotes(tree: Tree, node: Node, areNeeded: boolean): string {
  let [text, at] = ["", node.start];
  for (const part of partsOf(node).sort((a, b) => a.start - b.start)) {
    const inner = withNotes(tree, part, areNeeded);
    const doubt = callsIn(part).some((call) => isVarying(tree, call)) ? Rule.Varies : Rule.Doubted;
    const { start, end } = part;
    const shown = shownAs(tree, part);
    text += tree.text.slice(at, start);
    text += isComputed(tree, part)
      ? noted(inner, { start, end, shown, rule: areNeeded ? Rule.Needed : doubt })
      : inner;
    at = end;
  }
  return text + tree.text.slice(at, node.end);
}
