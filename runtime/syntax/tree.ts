// A whole file, parsed: its scopes, and the questions that several analyses ask of them.

import type { Program } from "acorn";
import { cached } from "../cached";
import {
  analyseScopes,
  childrenOf,
  covers,
  keyName,
  type Node,
  nodesAround,
  parentsBelow,
  parseSource,
  type Reference,
  type Scope,
  type Span,
  type Variable,
} from "./parse";

/** Where an imported variable comes from. `path` is the properties that lead to it. */
export interface Imported {
  readonly specifier: string;
  readonly path: readonly string[];
}

const LOOP = /^(For|ForIn|ForOf|While|DoWhile)Statement$/;
const LOADER = /^(_*require\w*|__webpack_require__|__vite_ssr_import__)$/;
/** What compilers put around a `require`. */
const INTEROP = /^_+(toESM|importDefault|importStar|interop\w+)$/;

export function isFunction(node: Node): boolean {
  return node.type.includes("Function");
}

/** Without the syntax that does not change a value: `(0, x)`, `await x`, `x as T` and the like. */
export function unwrap(node: Node): Node {
  if (node.type === "SequenceExpression") return unwrap(node.expressions.at(-1) as Node);
  if (node.type === "AwaitExpression") return unwrap(node.argument);
  const isWrapper = node.type === "ChainExpression" || /^TS\w+Expression$/.test(node.type);
  return isWrapper ? unwrap((node as { expression: Node }).expression) : node;
}

/** What `require("x")` or `import("x")` loads. */
export function specifierOf(given: Node): string | undefined {
  const node = unwrap(given);
  const name = node.type === "CallExpression" ? (keyName(node.callee, false) ?? "") : "";
  const first = node.type === "CallExpression" ? node.arguments[0] : undefined;
  if (first !== undefined && INTEROP.test(name)) return specifierOf(first);
  if (node.type === "ImportExpression") return keyName(node.source, true);
  return first && LOADER.test(name) ? keyName(first, true) : undefined;
}

/** The same, or what an `import` or `export` declaration loads. */
export function requestAt(node: Node): string | undefined {
  return "source" in node && node.source ? keyName(node.source, true) : specifierOf(node);
}

/** `a.b(x).c` is the root `a`, and the names b and c. */
export function chainOf(given: Node): { root: Node; names: string[]; calls: number } {
  const node = unwrap(given);
  if (node.type === "MemberExpression") {
    const chain = chainOf(node.object);
    chain.names.push(keyName(node.property, node.computed) ?? "");
    return chain;
  }
  const isCall = node.type === "CallExpression" || node.type === "NewExpression";
  const callee = isCall
    ? node.callee
    : node.type === "TaggedTemplateExpression"
      ? node.tag
      : undefined;
  if (callee === undefined || specifierOf(node) !== undefined)
    return { root: node, names: [], calls: 0 };
  const chain = chainOf(callee);
  chain.calls++;
  return chain;
}

export class Tree {
  readonly program: Program;
  /** The file that it was read from, if it was. */
  path = "";
  #global: Scope | undefined;
  #parents: Map<Node, Node> | undefined;
  #inOrder: Reference[] | undefined;
  #references: Map<Node, Reference> | undefined;

  /** Throws if the syntax is newer than the parser. */
  constructor(
    readonly text: string,
    isModule: boolean,
    isTypeScript = false,
  ) {
    this.program = parseSource(text, isModule, isTypeScript);
  }

  get globalScope(): Scope {
    this.#global ??= analyseScopes(this.program);
    return this.#global;
  }

  get parents(): Map<Node, Node> {
    this.#parents ??= parentsBelow(this.program);
    return this.#parents;
  }

  /** Every use of a variable, by its identifier. */
  get references(): Map<Node, Reference> {
    if (this.#references === undefined) {
      this.#references = new Map();
      const scopes = [this.globalScope];
      for (const scope of scopes) {
        for (const child of scope.childScopes) scopes.push(child);
        for (const reference of scope.references) {
          if (!this.isInType(reference.identifier))
            this.#references.set(reference.identifier, reference);
        }
      }
    }
    return this.#references;
  }

  private isInType(node: Node): boolean {
    return /^TS(?!\w*Expression$)/.test(this.parents.get(node)?.type ?? "");
  }

  textOf({ start, end }: Span): string {
    return this.text.slice(start, end);
  }

  /** From 1. */
  lineOf(offset: number): number {
    return this.text.slice(0, offset).split("\n").length;
  }

  /** "file:line", for a message. */
  placeOf({ start }: Span): string {
    return `${this.path}:${this.lineOf(start)}`;
  }

  /** Where a line begins, which counts from 1. */
  startOfLine(line: number): number {
    return this.text.split("\n", line - 1).reduce((sum, each) => sum + each.length + 1, 0);
  }

  /** The variables that a declarator gives their first values. */
  declaredBy({ id }: Node & { type: "VariableDeclarator" }): Variable[] {
    return [...this.references.values()].flatMap(
      ({ init, identifier, resolved }) => (init && covers(id, identifier) && resolved) || [],
    );
  }

  /** The innermost scope around a function. */
  scopeAround(span: Span): Scope {
    const isAround = ({ block }: Scope): boolean =>
      block.type === "Program" || (covers(block, span) && !covers(span, block));
    let scope = this.globalScope;
    for (let inner: Scope | undefined = scope; inner; inner = scope.childScopes.find(isAround)) {
      scope = inner;
    }
    return scope;
  }

  /** The nodes above one, innermost first. */
  *above(node: Node): Generator<Node> {
    for (let at = this.parents.get(node); at !== undefined; at = this.parents.get(at)) yield at;
  }

  functionAround(node: Node): Node | undefined {
    for (const at of this.above(node))
      if (isFunction(at) || at.type === "PropertyDefinition") return at;
    return undefined;
  }

  variableAt(node: Node): Variable | undefined {
    return this.references.get(node)?.resolved ?? undefined;
  }

  /** The variable that this identifier declares, unless it is declared twice or exported, or a `with` may hide a use. */
  variableDeclaredAt(name: Node): Variable | undefined {
    const variable = findVariable(this.scopeAround(name), keyName(name, false) ?? "");
    if (variable?.defs.length !== 1 || variable.defs[0].name !== name) return undefined;
    return this.isExported(variable) || /(?<![.\w])with\s*\(/.test(this.text)
      ? undefined
      : variable;
  }

  isParameterOf(fn: Node | undefined, use: Node): boolean {
    const definition = this.variableAt(use)?.defs[0];
    return definition?.type === "Parameter" && definition.node === fn;
  }

  isExported(variable: Variable): boolean {
    const nodes = [variable.defs[0].node, ...this.usesOf(variable)];
    return nodes.some((node) =>
      [...this.above(node)].slice(0, 2).some((each) => each.type.startsWith("Export")),
    );
  }

  /** Its uses, without its initialisation. */
  usesOf(variable: Variable): Node[] {
    const uses = variable.references.filter(
      (each) => !each.init && this.references.has(each.identifier),
    );
    return uses.map((each) => each.identifier);
  }

  /** In the order of the text. */
  referencesIn({ start, end }: Span): Reference[] {
    this.#inOrder ??= [...this.references.values()]
      .filter((each) => !each.init)
      .sort((a, b) => a.identifier.start - b.identifier.start);
    const all = this.#inOrder;
    const firstFrom = (offset: number): number => {
      let [low, high] = [0, all.length];
      while (low < high) {
        const middle = (low + high) >> 1;
        if (all[middle].identifier.start < offset) low = middle + 1;
        else high = middle;
      }
      return low;
    };
    return all.slice(firstFrom(start), firstFrom(end));
  }

  /** Whether the variable keeps the first value that it is given. */
  isStable(variable: Variable): boolean {
    const writes = variable.references.filter((reference) => reference.isWrite());
    if (variable.defs.length > 1 || writes.some((write) => !write.init)) return false;
    if (variable.defs[0]?.type !== "Variable") return true;
    // A `var` in a loop is one variable, initialised again and again.
    const { block } = variable.scope;
    return !nodesAround(block, variable.defs[0].node).some(
      (node) => node !== block && LOOP.test(node.type),
    );
  }

  /** The import that an expression is, or takes a property of. */
  importAt(node: Node, depth = 0): Imported | undefined {
    const { root, names, calls } = chainOf(node);
    const specifier = specifierOf(root);
    if (calls > 0 || depth > 8) return undefined;
    if (specifier !== undefined) return { specifier, path: names };
    const variable = this.variableAt(root);
    const found = variable && this.importOf(variable, depth + 1);
    return found && { ...found, path: [...found.path, ...names] };
  }

  importOf(variable: Variable, depth = 0): Imported | undefined {
    const { node, name, type, parent } = variable.defs[0] ?? {};
    if (type === "ImportBinding") {
      const { source } = parent as Node & { type: "ImportDeclaration" };
      const whole = node.type === "ImportNamespaceSpecifier" ? [] : ["default"];
      const path = node.type === "ImportSpecifier" ? [keyName(node.imported, false) ?? ""] : whole;
      return { specifier: source.value as string, path };
    }
    const found =
      node?.type === "VariableDeclarator" && node.init && this.importAt(node.init, depth);
    if (!found) return undefined;
    const keys = nodesAround(node.id, name).flatMap((each) =>
      each.type === "Property" ? [keyName(each.key, each.computed) ?? ""] : [],
    );
    return { ...found, path: [...found.path, ...keys] };
  }

  /** The name by which a library or an object knows what is called: `go` for `(0, gort_1.go)`. */
  calledName(callee: Node): string {
    const { root, names } = chainOf(callee);
    const imported = this.importAt(root)?.path.findLast((name) => name !== "default");
    return names.findLast((name) => name !== "default") ?? imported ?? keyName(root, false) ?? "";
  }
}

export function findVariable(innermost: Scope | undefined, name: string): Variable | undefined {
  for (let scope = innermost ?? null; scope !== null; scope = scope.upper) {
    const variable = scope.set.get(name);
    if (variable !== undefined) return variable;
  }
  return undefined;
}

/** The expression that a variable is initialised from, or from which it is taken apart. */
export function initialiserOf(variable: Variable): Node | undefined {
  const node = variable.defs[0]?.node;
  return (node?.type === "VariableDeclarator" && node.init) || undefined;
}

/** The node and those below it, down to the functions that are written there, but not into them. */
export function nodesIn(node: Node): Node[] {
  const nodes = [node];
  for (const each of nodes)
    if (each === node || !isFunction(each)) for (const child of childrenOf(each)) nodes.push(child);
  return nodes;
}

/** The `await` expressions that evaluating a node comes to itself. */
export function awaitsIn(node: Node): Node[] {
  return isFunction(node) ? [] : nodesIn(node).filter(({ type }) => type === "AwaitExpression");
}

/** Asks a question once for each node, or other part of a tree. */
export function remembered<Key extends object, Answer>(
  ask: (tree: Tree, key: Key) => Answer,
): (tree: Tree, key: Key) => Answer {
  const known = new WeakMap<Key, Answer>();
  return (tree, key) => cached(known, key, () => ask(tree, key));
}

export function grouped<Key, Value>(pairs: Iterable<readonly [Key, Value]>): Map<Key, Value[]> {
  const groups = new Map<Key, Value[]>();
  for (const [key, value] of pairs) groups.get(key)?.push(value) ?? groups.set(key, [value]);
  return groups;
}
