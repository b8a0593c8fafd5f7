// Finds the loops whose end may depend on a poll of gort. This errs towards yes where that costs little: the
// run-time check in ship/polling.ts has the last word.

import { childrenOf, keyName, type Node } from "./parse";
import { chainOf, isFunction } from "./tree";

export type Loop = Node & { type: "WhileStatement" | "DoWhileStatement" | "ForStatement" };

const POLLS = /^(try(Recv|Send|Select|Lock|RLock|Acquire)|err|load|compareAndSwap|swap)$/;
const LOOKS = ["get", "has"];

export function isLoop(node: Node): node is Loop {
  return /^(While|DoWhile|For)Statement$/.test(node.type);
}

/** `root` and the nodes below it, but for those in other functions and classes. */
export function ownNodes(root: Node): Node[] {
  const nodes = [root];
  for (const node of nodes) {
    if (isFunction(node) || node.type === "ClassBody") continue;
    for (const child of childrenOf(node)) nodes.push(child);
  }
  return nodes;
}

export function calleeName(node: Node): string | undefined {
  if (node.type !== "CallExpression") return undefined;
  const callee =
    node.callee.type === "SequenceExpression"
      ? (node.callee.expressions.at(-1) as Node)
      : node.callee;
  if (callee.type !== "MemberExpression") return keyName(callee, false);
  const { property, computed } = callee;
  return property.type === "PrivateIdentifier" ? `#${property.name}` : keyName(property, computed);
}

export function isPoll(node: Node): boolean {
  const name = calleeName(node) ?? "";
  if (!POLLS.test(name) || node.type !== "CallExpression") return false;
  const { root, names } = chainOf(node.callee);
  const isMethod = names.length > 0 && keyName(root, false) !== "Atomics";
  const most = name.startsWith("try") ? 1 : name === "compareAndSwap" ? 2 : Number(name === "swap");
  return (isMethod || name === "trySelect") && node.arguments.length <= most;
}

/** "a.b" for `a.b` and `a.b()`, and "a." for `a[b]`. */
function pathOf(node: Node): string {
  const { root, names } = chainOf(node);
  return [root.type === "ThisExpression" ? "this" : keyName(root, false), ...names].join(".");
}

function namesIn(root: Node): string[] {
  const nodes = ownNodes(root);
  const keys = new Set(
    nodes.map((node) => node.type === "MemberExpression" && !node.computed && node.property),
  );
  return nodes.flatMap((node) => (node.type === "Identifier" && !keys.has(node) ? node.name : []));
}

/** What it assigns to, and from what. */
function assignmentOf(node: Node): [target: Node, source?: Node] | undefined {
  if (node.type === "AssignmentExpression") return [node.left, node.right];
  if (node.type === "VariableDeclarator") return [node.id, node.init ?? undefined];
  return node.type === "UpdateExpression" ? [node.argument] : undefined;
}

function operandsOf(test: Node): Node[] {
  if (test.type === "LogicalExpression") return [test.left, test.right].flatMap(operandsOf);
  return test.type === "UnaryExpression" ? operandsOf(test.argument) : [test];
}

export interface FileFacts {
  /** Whether the file makes shared variables or SharedMaps. */
  readonly shares: boolean;
  /** The names of its functions that poll. */
  readonly pollers: ReadonlySet<string>;
}

class LoopReading {
  private readonly nodes: Node[];
  private readonly assignments: [target: Node, source?: Node][];
  /** The variables and properties that the loop changes, and the objects that it may. */
  private readonly changed = new Set<string>();
  private readonly touched = new Set<string>();

  constructor(
    private readonly loop: Loop,
    private readonly facts: FileFacts,
  ) {
    const parts = [loop.test, loop.type === "ForStatement" && loop.update, loop.body];
    this.nodes = parts.flatMap((part) => (part ? ownNodes(part) : []));
    this.assignments = this.nodes.map(assignmentOf).filter((each) => each !== undefined);
    for (const [target] of this.assignments) {
      for (const name of target.type === "MemberExpression" ? [pathOf(target)] : namesIn(target))
        this.changed.add(name);
    }
    for (const call of this.nodes) {
      if (call.type !== "CallExpression" || LOOKS.includes(calleeName(call) ?? "")) continue;
      this.touched.add(pathOf(call.callee).replace(/\.[^.]*$/, ""));
      for (const argument of call.arguments) this.touched.add(pathOf(argument));
    }
  }

  /** Whether it reads a field, and nothing that the loop itself changes. */
  private looksAtField(expression: Node): boolean {
    const operand =
      expression.type === "BinaryExpression" && expression.left.type === "AssignmentExpression"
        ? expression.left.right
        : expression;
    if (namesIn(operand).some((name) => this.changed.has(name))) return false;
    return ownNodes(operand).some((node) => {
      if (node.type === "CallExpression") return this.facts.shares;
      if (node.type !== "MemberExpression" || this.changed.has(pathOf(node))) return false;
      const isMoved = this.touched.has(pathOf(node.object));
      return this.facts.shares ? !isMoved || !/\.(length|size)$/.test(pathOf(node)) : !isMoved;
    });
  }

  private mayPoll(expression: Node): boolean {
    const { facts, loop } = this;
    const nodes = ownNodes(expression);
    // Other goroutines would run, and poll, in the middle of it.
    if (nodes.some(({ type }) => type === "AwaitExpression" || type === "YieldExpression"))
      return false;
    if (nodes.some((node) => isPoll(node) || facts.pollers.has(calleeName(node) ?? "")))
      return true;
    const isOpenEnded = loop.type !== "ForStatement" || !loop.test || !loop.update;
    const isOwnTest = expression === loop.test || !loop.test || loop.test.type === "Literal";
    if (!facts.shares && !(isOpenEnded && isOwnTest)) return false;
    return operandsOf(expression).some((operand) => this.looksAtField(operand));
  }

  deciders(): Node[] {
    const { test } = this.loop;
    const tested = new Set(test ? namesIn(test) : []);
    const endsIt = (node: Node): boolean =>
      /^(Break|Return|Throw)Statement$/.test(node.type) ||
      (node.type === "AssignmentExpression" && tested.has(pathOf(node.left)));
    const conditions = this.nodes.flatMap((node) => {
      const condition =
        node.type === "IfStatement"
          ? node.test
          : node.type === "SwitchStatement" && node.discriminant;
      return condition && ownNodes(node).some(endsIt) ? [condition] : [];
    });
    if (test) conditions.push(test);
    const deciding = new Set(conditions.flatMap(namesIn));
    const sources = this.assignments.flatMap(([target, source]) =>
      source &&
      target.type !== "MemberExpression" &&
      namesIn(target).some((name) => deciding.has(name))
        ? [source]
        : [],
    );
    return [...conditions, ...sources].filter((expression) => this.mayPoll(expression));
  }
}

/** The expressions that decide whether the loop goes on, and may poll. */
export function decidersOf(loop: Loop, facts: FileFacts): Node[] {
  return new LoopReading(loop, facts).deciders();
}
