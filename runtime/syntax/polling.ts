// The edits that make a polling loop wait, so that the other goroutines on its thread can run. In an async
// function it awaits. A plain function's body becomes a generator, which runs straight through unless its
// caller can wait too. The edits add no line, and ship/polling.ts has the calls that they make.

import type { Edit } from "./function";
import {
  calleeName,
  decidersOf,
  type FileFacts,
  isLoop,
  isPoll,
  type Loop,
  ownNodes,
} from "./loops";
import { childrenOf, keyName, type Node } from "./parse";
import { isFunction, type Tree } from "./tree";

/** The variable through which the edits reach ship/polling.ts. */
export const POLLING = "$gortPolling";
/** Marks a plain function that can wait. */
export const WAITS = "gort:waits";

type Written = Node & {
  type: "FunctionDeclaration" | "FunctionExpression" | "ArrowFunctionExpression";
};

/** With what it belongs to, so that an edit goes only with the whole of that function. */
export interface PollingEdit extends Edit {
  readonly owner: Node;
  readonly closes?: boolean;
}

interface Polling {
  /** For the whole file. Those at one place are in the order in which they must stand. */
  readonly edits: readonly PollingEdit[];
  /** The names of the plain functions that may wait. */
  readonly waiting: readonly string[];
}

const NONE: Polling = { edits: [], waiting: [] };

/** Whether an arrow, or a function's body, uses a `this` that it does not bind. */
export function usesOuterThis(root: Node): boolean {
  const nodes = [root];
  for (const node of nodes) {
    if (node.type === "ThisExpression") return true;
    if (!/^(Function|ClassBody)/.test(node.type))
      for (const child of childrenOf(node)) nodes.push(child);
  }
  return false;
}

function nameOf(fn: Written, tree: Tree): string {
  const parent = tree.parents.get(fn) as Node;
  if ("key" in parent && "value" in parent && parent.value === fn)
    return parent.key.type === "PrivateIdentifier"
      ? `#${parent.key.name}`
      : (keyName(parent.key, false) ?? "");
  const id = parent.type === "VariableDeclarator" ? parent.id : fn.id;
  return (id && keyName(id, false)) ?? "";
}

function canWait(fn: Written, tree: Tree): boolean {
  if (fn.async || fn.generator) return fn.async;
  const parent = tree.parents.get(fn) as Node;
  if ("kind" in parent && /^(constructor|get|set)$/.test(parent.kind)) return false;
  if (fn.params.some((each) => /[()]/.test(tree.textOf(each)))) return false;
  // These would mean something else in a generator of its own.
  const { set } = tree.scopeAround({ start: fn.body.start, end: fn.body.start });
  const isRedeclared = [...set.values()].some(
    ({ defs }) => defs.length > 1 && defs[0].type === "Parameter",
  );
  return (
    !isRedeclared && !/\b(arguments|super|new\s*\.\s*target|yield|eval)\b/.test(tree.textOf(fn))
  );
}

/** Adds the names of the functions that pass `test`, and of those that call them. */
function spread(
  names: Set<string>,
  bodies: Map<Written, Node[]>,
  tree: Tree,
  test: (fn: Written) => boolean,
): Set<Written> {
  const found = new Set<Written>();
  for (let size = -1; size !== found.size; ) {
    size = found.size;
    for (const [fn, nodes] of bodies) {
      if (
        found.has(fn) ||
        !(test(fn) || nodes.some((node) => names.has(calleeName(node) as string)))
      )
        continue;
      found.add(fn);
      if (!fn.async && !fn.generator && nameOf(fn, tree) !== "") names.add(nameOf(fn, tree));
    }
  }
  return found;
}

class Writer {
  /** Those at one place nest in this order, outermost first. */
  readonly opening: PollingEdit[] = [];
  readonly closing: PollingEdit[] = [];

  constructor(
    private readonly fn: Written,
    private readonly tree: Tree,
  ) {}

  private wrap(start: number, end: number, before: string, after: string): void {
    // The space parts it from a keyword, as in `return(0, f)()`.
    this.opening.push({ start, end: start, text: ` ${before}`, owner: this.fn });
    this.closing.push({ start: end, end, text: after, owner: this.fn });
  }

  body(): void {
    const { fn, tree } = this;
    const { body } = fn;
    const usesThis = usesOuterThis(body);
    // As a method, it has the function's name in stack traces, and does not hide that variable.
    const key = JSON.stringify(nameOf(fn, tree));
    const [open, close] = [
      `${POLLING}.run("${WAITS}",{*${key}(){`,
      `}}[${key}]${usesThis ? ",this" : ""})`,
    ];
    if (body.type === "BlockStatement")
      this.wrap(body.start + 1, body.end - 1, `return ${open}`, close);
    // The body may be in brackets, which are no part of its node.
    else
      this.wrap(tree.text.lastIndexOf("=>", body.start) + 2, fn.end, `${open}return(`, `)${close}`);
  }

  check(loop: Loop): void {
    const check = `${POLLING}.isDue(${loop.start})&&(${this.fn.async ? `await ${POLLING}.turn()` : "yield"})`;
    if (loop.test) this.wrap(loop.test.start, loop.test.end, `${check},`, "");
    else this.wrap(loop.body.start, loop.body.end, `{${check};`, "}");
  }

  decider({ start, end }: Node, loop: Loop): void {
    this.wrap(start, end, `${POLLING}.saw(${loop.start},${POLLING}.count,(`, "))");
  }

  call(call: Node & { type: "CallExpression" }): void {
    const { callee } = call;
    const member = callee.type === "MemberExpression" ? callee : undefined;
    const isPrivate =
      member?.object.type === "ThisExpression" && member.property.type === "PrivateIdentifier";
    const isPublic =
      member?.property.type === "Identifier" && !member.computed && member.object.type !== "Super";
    const isOptional = [...this.tree.above(callee)]
      .slice(0, 8)
      .some(({ type }) => type === "ChainExpression");
    // A compiler writes `(0, module.name)()` for a call of an import.
    const isPlain = callee.type === "Identifier" || callee.type === "SequenceExpression";
    if (isOptional || !(isPlain || (callee.start === call.start && (isPrivate || isPublic))))
      return;
    if (this.fn.async)
      this.wrap(
        call.start,
        call.end,
        `${POLLING}.take(${POLLING}.begin(`,
        `)&&await ${POLLING}.rest)`,
      );
    else this.wrap(call.start, call.end, `${POLLING}.same(yield*`, ")");
    if (member === undefined || isPrivate) {
      const end =
        callee.start === call.start ? callee.end : this.tree.text.indexOf("(", callee.end);
      this.wrap(call.start, end, `${POLLING}.call(`, isPrivate ? ",this)" : ")");
      return;
    }
    // `a.b` becomes `method(a,"b")`.
    const dot = this.tree.text.lastIndexOf(".", member.property.start);
    const lines = this.tree.text.slice(dot, callee.end).replace(/[^\n]/g, "");
    this.opening.push({
      start: callee.start,
      end: callee.start,
      text: ` ${POLLING}.method(`,
      owner: this.fn,
    });
    this.closing.push({
      start: dot,
      end: callee.end,
      text: `,${lines}"${calleeName(call)}")`,
      owner: this.fn,
    });
  }
}

/** Their own names, and every name that the file gives to something from the same modules. */
function importedWaits(tree: Tree, waitsIn: (specifier: string) => readonly string[]): string[] {
  const variables = new Set(
    [...tree.references.values()].flatMap(({ resolved }) => resolved ?? []),
  );
  return [...variables].flatMap((variable) => {
    const found = tree.importOf(variable);
    const names = found === undefined ? [] : waitsIn(found.specifier);
    return names.length > 0 ? [variable.name, ...names] : [];
  });
}

function findPolling(tree: Tree, waiting: Set<string>): Polling {
  const functions = [...tree.parents.keys()].filter(
    (node): node is Written => isFunction(node) && "body" in node && !!node.body,
  );
  const bodies = new Map(functions.map((fn) => [fn, ownNodes(fn.body)]));
  const pollers = new Set<string>();
  spread(pollers, bodies, tree, (fn) => (bodies.get(fn) as Node[]).some(isPoll));
  const facts: FileFacts = { pollers, shares: /\b(shared|SharedMap)\)?\s*[(<]/.test(tree.text) };
  const deciders = new Map<Node, Loop>();
  for (const loop of [...bodies.values()].flat().filter(isLoop))
    for (const decider of decidersOf(loop, facts))
      if (!deciders.has(decider)) deciders.set(decider, loop);
  if (deciders.size === 0 && waiting.size === 0) return NONE;
  const loops = new Set<Node>(deciders.values());
  const found = spread(waiting, bodies, tree, (fn) =>
    (bodies.get(fn) as Node[]).some((node) => loops.has(node)),
  );
  // Outer functions come first, and within each, outer nodes.
  const writers = functions
    .filter((fn) => found.has(fn) && canWait(fn, tree))
    .map((fn) => {
      const writer = new Writer(fn, tree);
      if (!fn.async) writer.body();
      for (const node of bodies.get(fn) as Node[]) {
        if (loops.has(node)) writer.check(node as Loop);
        if (deciders.has(node)) writer.decider(node, deciders.get(node) as Loop);
        if (node.type === "CallExpression" && waiting.has(calleeName(node) as string))
          writer.call(node);
      }
      return writer;
    });
  const closing = writers
    .flatMap((each) => each.closing)
    .reverse()
    .map((edit) => ({ ...edit, closes: true }));
  return {
    edits: [...closing, ...writers.flatMap(({ opening }) => opening)],
    waiting: [...waiting],
  };
}

const known = new WeakMap<Tree, Polling>();

/** `waitsIn` gives the waiting functions of an imported module. */
export function pollingIn(tree: Tree, waitsIn?: (specifier: string) => readonly string[]): Polling {
  if (!known.has(tree)) {
    const imported = waitsIn === undefined ? [] : importedWaits(tree, waitsIn);
    const mayPoll = imported.length > 0 || /\b(while|for)\b/.test(tree.text);
    known.set(tree, mayPoll ? findPolling(tree, new Set(imported)) : NONE);
  }
  return known.get(tree) as Polling;
}
