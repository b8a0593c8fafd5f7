// Tells a loop that waits for another goroutine from one that ends by itself. A loop waits if every way
// out of it is barred by a poll, and by nothing that the loop itself moves on.

import {
  type Guard,
  guardsOf,
  isLoop,
  type Loop,
  leavesLoop,
  ownNodes,
} from "../../../runtime/syntax/loops";
import { childrenOf, covers, keyName, type Node, type Span } from "../../../runtime/syntax/parse";
import { chainOf, remembered, type Tree, unwrap } from "../../../runtime/syntax/tree";

/** The global, on gort's own threads, that a loop in a copied function yields through. */
export const YIELD = "$gortYield";
/** The global that a call of a function which may wait goes through. See features/polling/twin-calls.ts. */
export const RESUME = "$gortResume";

/** A poll that has been made, or a call that led to one. */
export interface Seen {
  readonly node: Node;
  readonly answer: Known | undefined;
}

export interface Wait {
  /** Whether it does more than poll and count. */
  readonly works: boolean;
  /** Whether the answer that was seen is one on which the loop goes round again. */
  readonly isSure: boolean;
  /** For a loop that only polls and counts: whether the counting might end it. */
  readonly mayEnd?: boolean;
}

interface Known {
  readonly value: unknown;
}

/** What a value depends on. */
const enum On {
  Nothing = 0,
  Poll = 1,
  SeenPoll = 2,
  SureAnswer = 4,
  /** What the code itself changes, or a call that is no poll. */
  Progress = 8,
}

/** gort's polls that can fail, by name: how many arguments each takes at most, and what it then gives. */
const ATTEMPTS = new Map<string, [arity: number, failure: unknown]>([
  ["tryRecv", [0, undefined]],
  ["trySelect", [1, undefined]],
  ["err", [0, undefined]],
  ["trySend", [1, false]],
  ["tryLock", [0, false]],
  ["tryRLock", [0, false]],
  ["tryAcquire", [1, false]],
  ["compareAndSwap", [2, false]],
]);
const LOOKS = new Map([
  ["load", 0],
  ["swap", 1],
]);
/** Every name by which a loop can be told to poll without running it. */
export const POLL_NAMES: readonly string[] = [...ATTEMPTS.keys(), ...LOOKS.keys()];

/** The language's own functions that change nothing. The clocks give something new each time. */
const PURE = /^(Math\.(?!random)\w+|Object\.(keys|values|entries))$/;
const CLOCK = /^(Date|performance)\.now$/;
const COMPARISONS: Record<string, (left: never, right: never) => boolean> = {
  "===": (left, right) => left === right,
  "!==": (left, right) => left !== right,
  "==": (left, right) => (left ?? null) === (right ?? null),
  "!=": (left, right) => (left ?? null) !== (right ?? null),
  "<": (left, right) => left < right,
  "<=": (left, right) => left <= right,
  ">": (left, right) => left > right,
  ">=": (left, right) => left >= right,
};

export function calleeName(node: Node): string | undefined {
  if (node.type !== "CallExpression") return undefined;
  const callee = unwrap(node.callee);
  if (callee.type !== "MemberExpression") return keyName(callee, false);
  const { property, computed } = callee;
  return property.type === "PrivateIdentifier" ? `#${property.name}` : keyName(property, computed);
}

export function isPollCall(node: Node): node is Node & { type: "CallExpression" } {
  const name = calleeName(node) ?? "";
  const arity = ATTEMPTS.get(name)?.[0] ?? LOOKS.get(name);
  if (arity === undefined || node.type !== "CallExpression") return false;
  return (
    node.arguments.length <= arity && (name === "trySelect" || pathOf(node.callee).includes("."))
  );
}

/** "a.b" for `a.b`, and "a." for `a[b]`. */
function pathOf(node: Node): string {
  const { root, names } = chainOf(node);
  return [root.type === "ThisExpression" ? "this" : keyName(root, false), ...names].join(".");
}

function receiverOf(call: Node & { type: "CallExpression" }): string {
  return pathOf(call.callee).replace(/\.?[^.]*$/, "");
}

function targetsOf(node: Node): [target: Node, source: Node][] {
  const split = (target: Node, source: Node): [Node, Node][] =>
    target.type === "MemberExpression"
      ? [[target, source]]
      : ownNodes(target).flatMap((each) => (each.type === "Identifier" ? [[each, source]] : []));
  if (node.type === "UpdateExpression") return split(node.argument, node.argument);
  if (node.type === "VariableDeclarator") return node.init ? split(node.id, node.init) : [];
  if (node.type === "ForOfStatement" || node.type === "ForInStatement")
    return split(node.left, node.right);
  return node.type === "AssignmentExpression" ? split(node.left, node.right) : [];
}

/** A loop, or a function's body. */
class Reading {
  readonly nodes: Node[];
  private readonly changes = new Map<string, { node: Node; source: Node; isCarried: boolean }[]>();
  private readonly known = new Map<string, On>();
  private readonly seenRoot: string | undefined;
  readonly works: boolean;

  constructor(
    private readonly tree: Tree,
    private readonly region: Node,
    private readonly seen: Seen | undefined,
    private readonly isPoller: (call: Node) => boolean,
  ) {
    const parts = isLoop(region)
      ? [region.test, region.type === "ForStatement" && region.update, region.body]
      : [region];
    this.nodes = parts.flatMap((part) => (part ? ownNodes(part) : []));
    const isField = seen?.node.type === "MemberExpression";
    this.seenRoot = isField ? pathOf(seen.node).split(".")[0] : undefined;
    let works = false;
    for (const node of this.nodes) {
      const isCall = /^(Call|New|TaggedTemplate)Expression$/.test(node.type);
      if (isCall && !this.isPoll(node) && !this.isHarmless(node)) {
        works = true;
        if (node.type === "CallExpression")
          for (const path of [receiverOf(node), ...node.arguments.map(pathOf)])
            if (path !== this.seenRoot) this.noteChange(`${path}.`, node, node, true);
      }
      for (const [target, source] of targetsOf(node)) {
        const declared = tree.variableAt(target)?.defs[0]?.name;
        const isInner =
          declared !== undefined && parts.some((each) => each && covers(each, declared));
        const isLocal = declared && tree.functionAround(declared) === tree.functionAround(node);
        works ||= !isLocal && pathOf(target).split(".")[0] !== this.seenRoot;
        this.noteChange(pathOf(target), node, source, !isInner);
      }
    }
    this.works = works;
  }

  private noteChange(path: string, node: Node, source: Node, isCarried: boolean): void {
    this.changes.set(path, [...(this.changes.get(path) ?? []), { node, source, isCarried }]);
  }

  private callsGlobal(node: Node, pattern: RegExp): boolean {
    if (node.type !== "CallExpression" || !pattern.test(pathOf(node.callee))) return false;
    return !this.tree.variableAt(chainOf(node.callee).root)?.defs[0];
  }

  private isHarmless(call: Node): boolean {
    if (this.callsGlobal(call, PURE) || this.callsGlobal(call, CLOCK)) return true;
    // What a loop returns is worked out once, on the way out.
    const isReturned = (node: Node): boolean =>
      node.type === "ReturnStatement" && covers(this.region, node);
    if (isLoop(this.region) && [...this.tree.above(call)].some(isReturned)) return true;
    return pathOf(call).includes(YIELD) || this.tree.parents.get(call)?.type === "ThrowStatement";
  }

  private isPoll(node: Node): boolean {
    return node === this.seen?.node || isPollCall(node) || this.isPoller(node);
  }

  guardsOf(node: Node): Guard[] {
    return guardsOf(node, this.region, this.tree);
  }

  /** A change that a poll holds back is no progress. */
  private ofChanges(path: string): On {
    if (this.known.has(path)) return this.known.get(path) as On;
    this.known.set(path, On.Progress);
    let on = On.Nothing;
    for (const { node, source, isCarried } of this.changes.get(path) ?? []) {
      const isPlain = !("operator" in node) || node.operator === "=";
      const from = isPlain ? this.of(source) : On.Nothing;
      const bar = this.barOf(this.guardsOf(node));
      // Work that is counted under a guard may well be what the loop does each time.
      const held = isPlain || !this.works || bar & On.SureAnswer ? bar : On.Nothing;
      on |= held || (isCarried && (from & On.Poll) === 0 ? On.Progress : from);
    }
    this.known.set(path, on);
    return on;
  }

  of(node: Node): On {
    if (node.type === "Identifier") return this.ofChanges(node.name);
    if (node.type === "SwitchStatement") return this.of(node.discriminant);
    const here = node === this.seen?.node ? On.Poll | On.SeenPoll : On.Nothing;
    if (node.type === "MemberExpression") {
      const path = pathOf(node);
      const mayBeShared = !this.works || path.split(".")[0] === this.seenRoot;
      const moved = this.ofChanges(path) | this.ofChanges(`${pathOf(node.object)}.`);
      const key = node.computed ? this.of(node.property) : On.Nothing;
      return here | (mayBeShared ? On.Poll : On.Nothing) | moved | key | this.of(node.object);
    }
    if (isPollCall(node) && ATTEMPTS.has(calleeName(node) as string)) {
      // A compareAndSwap from a value that the loop reads afresh soon succeeds.
      const isRetry = node.arguments.length === 2 && this.of(node.arguments[0]) !== On.Nothing;
      return isRetry ? On.Progress : here | On.Poll;
    }
    const isCall = node.type === "CallExpression" || node.type === "NewExpression";
    const parts = childrenOf(node).reduce((on, child) => on | this.of(child), On.Nothing);
    if (this.isPoll(node)) return here | On.Poll | parts;
    if (!isCall || this.callsGlobal(node, PURE)) return parts;
    const isOfPoll = node.arguments.some((each) => this.of(each) & On.Poll);
    // It may look into what it is given, which other calls may have changed.
    const changes = node.arguments.flatMap((each) => this.changes.get(`${pathOf(each)}.`) ?? []);
    return isOfPoll && changes.every((change) => change.node === node) ? parts : On.Progress;
  }

  /** Its value, where the polls fail or else give what was seen. */
  private valueOf(given: Node, isSeen: boolean): Known | undefined {
    const node = unwrap(given);
    if (isSeen && node === this.seen?.node) return this.seen.answer;
    if (node.type === "Literal") return { value: node.value };
    if (node.type === "AssignmentExpression" && node.operator === "=")
      return this.valueOf(node.right, isSeen);
    if (node.type === "Identifier") {
      if (node.name === "undefined") return { value: undefined };
      const [only, other] = this.changes.get(node.name) ?? [];
      const isCopy = only && !other && unwrap(only.source).type !== "Identifier";
      return isCopy && this.isPoll(unwrap(only.source))
        ? this.valueOf(only.source, isSeen)
        : undefined;
    }
    if (node.type === "BinaryExpression" && node.operator in COMPARISONS) {
      const [left, right] = [node.left, node.right].map((side) => this.valueOf(side, isSeen));
      const compare = COMPARISONS[node.operator];
      return left && right && { value: compare(left.value as never, right.value as never) };
    }
    if (node.type === "MemberExpression" && node.optional) {
      const owner = this.valueOf(node.object, isSeen);
      return owner?.value === undefined ? owner : undefined;
    }
    const attempt = !isSeen && isPollCall(node) && ATTEMPTS.get(calleeName(node) as string);
    return attempt ? { value: attempt[1] } : undefined;
  }

  /** What keeps a test from having that outcome; nothing, if the code can get there by itself. */
  private bar([given, wanted]: Guard): On {
    const test = unwrap(given);
    if (test.type === "UnaryExpression" && test.operator === "!")
      return this.bar([test.argument, !wanted]);
    if (test.type === "LogicalExpression") {
      const [left, right] = [this.bar([test.left, wanted]), this.bar([test.right, wanted])];
      const needsBoth = (test.operator === "&&") === wanted;
      return needsBoth || (left && right) ? left | right : On.Nothing;
    }
    const [failing, seen] = [this.valueOf(test, false), this.valueOf(test, true)];
    if ([failing, seen].some((each) => each && Boolean(each.value) === wanted)) return On.Nothing;
    const isEndless = test.type === "BinaryExpression" && keyName(test.right, false) === "Infinity";
    if (test.type === "Literal" || isEndless) return On.Poll;
    const on = this.of(test);
    return on & On.Progress ? On.Nothing : on | (on & On.SeenPoll && seen ? On.SureAnswer : 0);
  }

  barOf(guards: readonly Guard[]): On {
    return guards.reduce((on, guard) => on | this.bar(guard), On.Nothing);
  }
}

/** Whether it is a call that gort's edits make. */
export function isEdit(node: Node): boolean {
  return chainOf(node).names.some((name) => name === YIELD || name === RESUME);
}

const editsOf = remembered((_: Tree, tree: Tree): Node[] =>
  [...tree.parents.keys()].filter((node) => node.type === "Identifier" && node.name === RESUME),
);

/** Whether a call within `span` has been given the edits that let it wait. */
export function hasEdits(tree: Tree, span: Span): boolean {
  return editsOf(tree, tree).some((node) => covers(span, node));
}

/** A yield of the program's own. */
function isYield(node: Node): boolean {
  return node.type === "YieldExpression" && !(node.argument && isEdit(node.argument));
}

/** Where a loop does no work, a throw is only what ends a wait that has taken too long. */
function leaves(node: Node, loop: Loop, tree: Tree, works: boolean): boolean {
  if (node.type === "ThrowStatement") return works;
  return isYield(node) || leavesLoop(node, loop, tree);
}

/**
 * Undefined unless the loop waits: on the poll that was `seen`, or else on whatever looks like one.
 * `isPoller` says whether a call gives what a poll does.
 */
export function waitOf(
  tree: Tree,
  loop: Loop,
  seen: Seen | undefined,
  isPoller: (call: Node) => boolean = () => false,
): Wait | undefined {
  const reading = new Reading(tree, loop, seen, isPoller);
  const exits = reading.nodes.filter((node) => leaves(node, loop, tree, reading.works));
  const guards = exits.map((exit) => reading.guardsOf(exit));
  const isEndless = !loop.test || loop.test.type === "Literal";
  if (!isEndless) guards.push([[loop.test as Node, false]]);
  else if (loop.test?.type === "Literal" && !loop.test.value) return undefined;
  // Only a throw ends it, perhaps from a helper that polls.
  if (guards.length === 0) return seen && { works: reading.works, isSure: false };
  const bars = guards.map((each) => reading.barOf(each));
  const on = bars.reduce((all, bar) => all | bar);
  if (bars.includes(On.Nothing) || (seen !== undefined && (on & On.SeenPoll) === 0)) {
    const isIdle = seen && !reading.works && !exits.some(isYield);
    return isIdle ? { works: false, isSure: false, mayEnd: true } : undefined;
  }
  return { works: reading.works, isSure: (on & On.SureAnswer) !== 0 };
}

/** Whether a function does nothing but give, or throw, what follows from a poll. */
export function passesPollOn(tree: Tree, fn: Node, seen: Seen | undefined): boolean {
  const { body } = fn as Node & { body: Node };
  const reading = new Reading(tree, body, seen, () => false);
  const returned = reading.nodes.flatMap((node) => {
    if (node.type !== "ReturnStatement") return [];
    const guards = reading.guardsOf(node);
    const isBarred = reading.barOf(guards) & On.SureAnswer;
    return isBarred ? [] : [node.argument ?? [], guards.map(([test]) => test)].flat();
  });
  const results = body.type === "BlockStatement" ? returned : [body];
  return results.every((node) => (reading.of(node) & On.Progress) === 0);
}
