// What can be told before it runs of code that may wait by polling. It only chooses a goroutine's thread,
// and gives a loop a way to yield. Whether a loop waits is seen as it runs.

import { isLoop, type Loop, ownNodes } from "../../../runtime/syntax/loops";
import { covers, keyName, type Node, type Span } from "../../../runtime/syntax/parse";
import { chainOf, isFunction, type Tree } from "../../../runtime/syntax/tree";
import { calleeName, isPollCall, POLL_NAMES, passesPollOn, type Wait, waitOf } from "./waits";

/** A module without any of these is not parsed to look for such a loop, which is then seen only as it runs. */
const MAY_POLL = new RegExp(
  String.raw`\b(${POLL_NAMES.join("|")}|compareExchange)\)?\(|\bwhile\s*\(.*\)\s*\{?\s*(;|\}|\/[*/].*\s*\}|continue|\w+\+\+;?\s*[;}])`,
);

export type Written = Node & { body: Node; async: boolean; generator: boolean; id?: Node | null };

export interface Polling {
  /** For each function, its loops that look like waits. */
  readonly loops: ReadonlyMap<Written, readonly Loop[]>;
  /** The functions that may keep their thread while they wait, and the names by which they are called. */
  readonly holders: ReadonlySet<Written>;
  readonly names: readonly string[];
  /** Whether any loop waits, on gort's polls or on `Atomics`. */
  readonly hasWaits: boolean;
}

const NONE: Polling = { loops: new Map(), holders: new Set(), names: [], hasWaits: false };
const known = { copied: new WeakMap<Tree, Polling>(), asWritten: new WeakMap<Tree, Polling>() };

export function mayPoll(text: string): boolean {
  return MAY_POLL.test(text) && /\b(while|for)\b/.test(text);
}

function nameOf(fn: Written, tree: Tree): string | undefined {
  const parent = tree.parents.get(fn) as Node;
  if ("key" in parent && "value" in parent && parent.value === fn)
    return parent.key.type === "PrivateIdentifier"
      ? `#${parent.key.name}`
      : keyName(parent.key, false);
  const id = parent.type === "VariableDeclarator" ? parent.id : fn.id;
  return id ? keyName(id, false) : undefined;
}

/** Every name that the file gives to something from a module with such functions, and theirs. */
export function importedNames(
  tree: Tree,
  namesIn: (specifier: string) => readonly string[],
): string[] {
  const variables = new Set(
    [...tree.references.values()].flatMap(({ resolved }) => resolved ?? []),
  );
  return [...variables].flatMap((variable) => {
    const found = tree.importOf(variable);
    const names = found === undefined ? [] : namesIn(found.specifier);
    if (found === undefined || names.length === 0) return [];
    const name = found.path.at(-1) ?? "";
    return name === "default" || names.includes(name) ? [variable.name, ...names] : names;
  });
}

function isAtomics(node: Node): boolean {
  return node.type === "CallExpression" && keyName(chainOf(node).root, false) === "Atomics";
}

/** Nothing but another goroutine could end a loop that only looks a key up. */
function waitOnMap(tree: Tree, loop: Loop): Wait | undefined {
  const isLookUp = (call: Node): boolean =>
    call.type === "CallExpression" &&
    call.callee.type === "MemberExpression" &&
    /^(has|get)$/.test(calleeName(call) ?? "");
  const wait = waitOf(tree, loop, undefined, isLookUp);
  return wait?.works ? undefined : wait;
}

function findPolling(tree: Tree, names: Set<string | undefined>, isCopied: boolean): Polling {
  const all = [...tree.parents.keys()];
  if (names.size === 0 && !all.some(isLoop)) return NONE;
  const functions = all.filter(
    (node): node is Written => isFunction(node) && "body" in node && !!node.body,
  );
  const bodies = new Map(functions.map((fn) => [fn, ownNodes(fn.body)]));
  const predicates = new Set(
    functions
      .filter((fn) => bodies.get(fn)?.some(isPollCall) && passesPollOn(tree, fn, undefined))
      .flatMap((fn) => nameOf(fn, tree) ?? []),
  );
  const isPoller = (call: Node): boolean => predicates.has(calleeName(call) as string);
  const holders = new Set<Written>();
  const loops = new Map(functions.map((fn): [Written, Loop[]] => [fn, []]));
  let hasWaits = false;
  for (const [fn, nodes] of bodies) {
    for (const loop of nodes.filter(isLoop)) {
      const isPaused = ownNodes(loop).some(({ type }) => /^(Await|Yield)Expression$/.test(type));
      const wait = isPaused
        ? undefined
        : (waitOf(tree, loop, undefined, isPoller) ?? waitOnMap(tree, loop));
      hasWaits ||= !isPaused && (wait ?? waitOf(tree, loop, undefined, isAtomics)) !== undefined;
      if (wait === undefined) continue;
      loops.get(fn)?.push(loop);
      if (wait.works || !(isCopied && fn.async)) holders.add(fn);
    }
  }
  for (let size = -1; size !== holders.size; ) {
    size = holders.size;
    for (const fn of holders) names.add(nameOf(fn, tree));
    names.delete(undefined);
    for (const [fn, nodes] of bodies)
      if (nodes.some((node) => names.has(calleeName(node)))) holders.add(fn);
  }
  hasWaits ||= holders.size > 0;
  return hasWaits ? { loops, holders, names: [...names] as string[], hasWaits } : NONE;
}

/**
 * `given` gives the names of the functions from elsewhere that may wait. In code that `isCopied` to
 * another thread, an async function is given gates, and so need not hold its thread.
 */
export function pollingIn(tree: Tree, given: () => readonly string[], isCopied: boolean): Polling {
  const answers = isCopied ? known.copied : known.asWritten;
  if (!answers.has(tree)) {
    const names = given();
    const isWorthALook = isCopied || names.length > 0 || mayPoll(tree.text);
    answers.set(tree, isWorthALook ? findPolling(tree, new Set(names), isCopied) : NONE);
  }
  return answers.get(tree) as Polling;
}

export function mayHold({ holders }: Polling, span: Span): boolean {
  return [...holders].some((fn) => covers(span, fn));
}
