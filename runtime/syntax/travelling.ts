// Which parts of a file run on other threads: the functions that it hands to gort, and those that they
// name.

import { namesGort, SPAWNS } from "./files";
import { covers, type Node, parentsBelow, type Reference, type Span, type Variable } from "./parse";
import { chainOf, initialiserOf, isFunction, remembered, type Tree, unwrap } from "./tree";

const TAKES_FUNCTIONS = new Set(
  "go parallelMap parallelReduce fanOut compare afterFunc setUp perThread perProcess propagate".split(
    " ",
  ),
);

/** Whether a callee is a method of what `parallel` gives, there and then or through variables. */
function isChainAt(tree: Tree, callee: Node, depth = 0): boolean {
  const { root, names, calls } = chainOf(callee);
  const imported = tree.importAt(root);
  if (imported !== undefined)
    return (
      calls > 0 &&
      namesGort(imported.specifier) &&
      [...imported.path, ...names].includes("parallel")
    );
  const variable = tree.variableAt(root);
  const init = variable && initialiserOf(variable);
  // What an await gives is the chain's result.
  return !!init && init.type !== "AwaitExpression" && depth < 8 && isChainAt(tree, init, depth + 1);
}

/** The name of gort's function that a call seems to call, if it hands functions to other threads. */
export function gortCallAt(tree: Tree, node: Node): string | undefined {
  if (node.type !== "CallExpression") return undefined;
  const { root, names } = chainOf(node.callee);
  const variable = tree.variableAt(root);
  // As in `const dedicated = go.with(...)`.
  const made =
    variable && names.length === 0 && !tree.importOf(variable) && initialiserOf(variable);
  const chain = made ? chainOf(made) : { root, names };
  if (isChainAt(tree, node.callee)) return "parallel";
  const name = chain.names.findLast((each) => each !== "with") ?? tree.calledName(chain.root);
  return TAKES_FUNCTIONS.has(name) ? name : undefined;
}

/** Whether it is a call that starts goroutines. */
export function isSpawnAt(tree: Tree, node: Node): boolean {
  return SPAWNS.test(gortCallAt(tree, node) ?? "");
}

/** The function or class that an expression is, or names. */
export function functionAt(tree: Tree, given: Node): Node | undefined {
  const isDefinition = (node: Node): boolean => isFunction(node) || node.type.startsWith("Class");
  const node = unwrap(given);
  if (isDefinition(node)) return node;
  const variable = tree.variableAt(node);
  const definition = variable?.defs[0]?.type === "Parameter" ? undefined : variable?.defs[0]?.node;
  const init = variable && initialiserOf(variable);
  // A compiler that keeps names writes `const f = __name(() => {}, "f")`.
  const isNamed = init?.type === "CallExpression" && tree.calledName(init.callee) === "__name";
  const found = init ? unwrap(isNamed ? init.arguments[0] : init) : definition;
  return found && isDefinition(found) ? found : undefined;
}

/** The function that it is, and those written in its initialiser, which go wherever its value does. */
const functionsOf = remembered((tree, variable: Variable): Node[] => {
  const init = initialiserOf(variable);
  const inside = init ? [init, ...parentsBelow(init).keys()].filter(isFunction) : [];
  return [functionAt(tree, tree.usesOf(variable)[0]) ?? [], inside].flat();
});

/** These spans, and the functions of the file that they name, however indirectly. */
export function withNamed(tree: Tree, seeds: Iterable<Span>): Span[] {
  const spans = new Set(seeds);
  const seen = new Set<Variable>();
  for (const span of spans) {
    for (const { resolved } of tree.referencesIn(span)) {
      if (resolved === null || seen.size === seen.add(resolved).size) continue;
      for (const found of functionsOf(tree, resolved)) spans.add(found);
    }
  }
  return [...spans];
}

/** An object's methods go where it does. */
function membersOrSelf(node: Node): Node[] {
  if (node.type !== "ObjectExpression") return [node];
  return node.properties.flatMap((each) => (each.type === "Property" ? [each.value] : []));
}

/** Whether the code hands a function to other threads. A `setUp` around it would have each of them do so too. */
export function handsOver(tree: Tree, node: Node): boolean {
  return [node, ...parentsBelow(node).keys()].some((each) => gortCallAt(tree, each) !== undefined);
}

/** The arguments of the calls that hand functions to other threads. */
export function givenToGort(tree: Tree): Node[] {
  return [...tree.parents.keys()].flatMap((node): Node[] =>
    node.type === "CallExpression" && gortCallAt(tree, node) !== undefined ? node.arguments : [],
  );
}

const handedIn = remembered((tree): Span[] => {
  const given = givenToGort(tree).flatMap(membersOrSelf);
  const functions = given.flatMap((node) => functionAt(tree, node) ?? []);
  return withNamed(tree, functions);
});

/** Gives the test of whether a node runs on other threads. `also` is a function that is on its way. */
export function travellingIn(tree: Tree, also?: Span): (node: Span) => boolean {
  const spans = [...handedIn(tree, tree), ...(also ? withNamed(tree, [also]) : [])];
  return (node) => spans.some((span) => covers(span, node));
}

/** Whether any thread that loads the file runs the node: it is at the top level, and under no test of the thread. */
export function runsOnLoad(tree: Tree, node: Node): boolean {
  const asksThread = ({ identifier }: Reference): boolean =>
    /^(node:)?worker_threads$/.test(tree.importAt(identifier)?.specifier ?? "");
  const isTest = (each: Node): boolean =>
    each.type === "IfStatement" && tree.referencesIn(each.test).some(asksThread);
  return tree.functionAround(node) === undefined && ![...tree.above(node)].some(isTest);
}
