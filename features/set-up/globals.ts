// Each thread has its own globals and built-ins, so it misses the main thread's assignments to them. The main thread
// says which are in effect. A thread refuses every goroutine if a built-in of its own differs, and any that reads a
// global which it lacks.

import { wrongResult } from "../../runtime/errors";
import { loadedModules } from "../../runtime/scripts/loaded-modules";
import { showMended, shownAs, wrapIn } from "../../runtime/syntax/mended-lines";
import { keyName, type Node } from "../../runtime/syntax/parse";
import { sourceFileAt } from "../../runtime/syntax/source-file";
import { runsOnLoad, travellingIn } from "../../runtime/syntax/travelling";
import { chainOf, nodesIn, type Tree } from "../../runtime/syntax/tree";
import { BUNDLERS_CODE } from "../../runtime/toolchains/bundles";

export interface Assignment {
  readonly file: string;
  /** The properties that lead from the global object to what is assigned. */
  readonly path: readonly string[];
  readonly message: string;
  /** Whether a thread makes the assignment too if it loads the file. */
  readonly runsOnLoad: boolean;
}

/** An assignment, with the text of the value that the main thread has there. */
export type Assigned = readonly [Assignment, string];

/** The object that a node assigns to, and the keys. */
function targetsAt(node: Node): [object: Node, keys: (string | undefined)[]] | undefined {
  if (node.type === "AssignmentExpression" && node.left.type === "MemberExpression")
    return [node.left.object, [keyName(node.left.property, node.left.computed)]];
  if (node.type !== "CallExpression" || node.arguments.length < 2) return undefined;
  const { root, names } = chainOf(node.callee);
  if (!/^(Object|Reflect)\.(assign|define\w+)$/.test([keyName(root, false), ...names].join(".")))
    return undefined;
  const [object, given] = node.arguments;
  const keys = given.type === "ObjectExpression" ? given.properties : [];
  const named = keys.map((each) =>
    each.type === "Property" ? keyName(each.key, each.computed) : "",
  );
  return [object, [keyName(given, true), ...named]];
}

function assignmentsAt(tree: Tree, node: Node): Assignment[] {
  const [object, keys = []] = targetsAt(node) ?? [];
  const { root, names, calls } = chainOf(object ?? node);
  const first = keyName(root, false) ?? "";
  const isUse = tree.parents.get(node)?.type === "UnaryExpression";
  if (!object || calls > 0 || isUse || tree.variableAt(root) || travellingIn(tree)(node)) return [];
  const above = /^global(This)?$/.test(first) ? names : [first, ...names];
  // All threads have the main thread's process.
  if (above[0] === "process" || !(first in globalThis)) return [];
  const message =
    `\`${shownAs(tree, node)}\` (${tree.placeOf(node)}) ran on the main thread alone, and each thread ` +
    "has its own globals and built-ins. If goroutines do not need it, write void (...) around it. To run it on " +
    `every thread, import setUp from "gort".${showMended(tree, wrapIn("setUp", node))}`;
  const common = { file: tree.path, message, runsOnLoad: runsOnLoad(tree, node) };
  return keys.flatMap((key) => (key ? [{ ...common, path: [...above, key] }] : []));
}

export function assignmentsIn(file: string): Assignment[] {
  const tree = sourceFileAt(file);
  if (tree === undefined) return [];
  // A bundle's functions hold its packages too, whose patches are their own business.
  const nodes = BUNDLERS_CODE.test(tree.text) ? nodesIn(tree.program) : [...tree.parents.keys()];
  return nodes.flatMap((node) => assignmentsAt(tree, node));
}

/** What this thread has there, or its getter. */
export function valueAt({ path }: Assignment): unknown {
  const holder = path.slice(0, -1).reduce((at, key) => Object(at)[key], globalThis as unknown);
  const property = Reflect.getOwnPropertyDescriptor(Object(holder), path.at(-1) as string);
  return property?.get ?? property?.value;
}

/** The same text on two threads for values that are likely to behave alike. */
export function spell(value: unknown): string {
  if (typeof value === "function") return Function.prototype.toString.call(value).slice(0, 200);
  return Object(value) === value ? Object.keys(value as object).join() : String(value);
}

const traps = new WeakSet<object>();

function hasRunHere({ file, runsOnLoad }: Assignment): boolean {
  // The entry file is listed, but with no exports.
  const module = loadedModules().get(file);
  return runsOnLoad && module !== undefined && (module.isModule || module.exports !== undefined);
}

/** Has a read of each global that this thread lacks throw, until the thread assigns its own. */
export function trapMissingGlobals(all: readonly Assigned[]): void {
  for (const [assignment] of all) {
    const [name] = assignment.path;
    if (assignment.path.length > 1 || name in globalThis) continue;
    const get = (): undefined => {
      if (!hasRunHere(assignment)) throw wrongResult("GORT_SET_UP_NOT_SEEN", assignment.message);
    };
    const set = (value: unknown): unknown =>
      Object.defineProperty(globalThis, name, { value, writable: true, enumerable: true });
    traps.add(get);
    Object.defineProperty(globalThis, name, { get, set, configurable: true });
  }
}

/** Throws if this thread has something else than the main thread where that has assigned. */
export function compareBuiltIns(all: readonly Assigned[]): void {
  for (const [assignment, text] of all) {
    const root = valueAt({ ...assignment, path: assignment.path.slice(0, 1) });
    if (root === undefined || traps.has(root as object) || hasRunHere(assignment)) continue;
    if (spell(valueAt(assignment)) !== text)
      throw wrongResult("GORT_SET_UP_NOT_SEEN", assignment.message);
  }
}
