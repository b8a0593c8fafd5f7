// acorn and eslint-scope, loaded on first use, and small helpers over their trees.

import type { AnyNode, Parser, Program } from "acorn";
import { loaderHooks } from "../compiled-code";
import { ATTACHED, hideAttachments } from "./attachments";

export type Node = AnyNode;

/** The parts of eslint-scope's model that gort reads. */
export interface Reference {
  readonly writeExpr?: Node | null;
  readonly identifier: Node & { type: "Identifier" };
  readonly init?: boolean;
  readonly resolved: Variable | null;
  isWrite(): boolean;
}
export interface Definition {
  readonly type: string;
  readonly name: Node;
  readonly node: Node;
  /** The declaration that holds `node`, for an import. */
  readonly parent: Node;
}
export interface Variable {
  readonly name: string;
  readonly defs: readonly Definition[];
  readonly references: readonly Reference[];
  readonly scope: Scope;
}
export interface Scope {
  readonly type: string;
  readonly block: Node;
  readonly isStrict: boolean;
  readonly upper: Scope | null;
  readonly childScopes: readonly Scope[];
  readonly set: ReadonlyMap<string, Variable>;
  readonly references: readonly Reference[];
  readonly through: readonly Reference[];
}

const loaded: Record<string, unknown> = {};

function load(id: string): unknown {
  loaded[id] ??= loaderHooks.code?.load(id) ?? require(id);
  return loaded[id];
}

function parserFor(isTypeScript: boolean): Pick<typeof Parser, "parse"> {
  if (!isTypeScript) return load("acorn") as typeof import("acorn");
  // The plugin imports acorn for itself.
  const acorn = require("acorn") as typeof import("acorn");
  const { tsPlugin } =
    require("@sveltejs/acorn-typescript") as typeof import("@sveltejs/acorn-typescript");
  return acorn.Parser.extend(tsPlugin());
}

export function parseSource(source: string, isModule: boolean, isTypeScript = false): Program {
  const program = parserFor(isTypeScript).parse(source, {
    locations: isTypeScript,
    ecmaVersion: "latest",
    sourceType: isModule ? "module" : "script",
    ranges: true,
    allowReturnOutsideFunction: true,
    allowImportExportEverywhere: true,
    allowSuperOutsideMethod: true,
    checkPrivateFields: false,
  });
  if (source.includes(ATTACHED)) hideAttachments(program);
  return program;
}

/** Returns the global scope. A script's top level is taken as a function, as CommonJS has it. */
export function analyseScopes(program: Program): Scope {
  const { analyze } = load("eslint-scope") as {
    analyze(program: Program, options: object): { globalScope: Scope };
  };
  const { sourceType } = program;
  return analyze(program, {
    ecmaVersion: 2026,
    sourceType,
    nodejsScope: sourceType === "script",
    ignoreEval: true,
    fallback: "iteration",
  }).globalScope;
}

function isNode(value: unknown): value is Node {
  return typeof (value as Node | null)?.type === "string";
}

export function childrenOf(node: Node): Node[] {
  const children: Node[] = [];
  for (const value of Object.values(node)) {
    if (Array.isArray(value)) for (const each of value) isNode(each) && children.push(each);
    else if (isNode(value)) children.push(value);
  }
  return children;
}

/** The parent of every node below `root`, parents before children. */
export function parentsBelow(root: Node): Map<Node, Node> {
  const parents = new Map<Node, Node>(childrenOf(root).map((child) => [child, root]));
  for (const node of parents.keys()) {
    for (const child of childrenOf(node)) parents.set(child, node);
  }
  return parents;
}

export interface Span {
  readonly start: number;
  readonly end: number;
}

export function covers(outer: Span, inner: Span): boolean {
  return outer.start <= inner.start && inner.end <= outer.end;
}

/** The nodes that cover `span`, outermost first. */
export function nodesAround(root: Node, span: Span): Node[] {
  const path: Node[] = [];
  for (let node: Node | undefined = root; node !== undefined; ) {
    path.push(node);
    node = childrenOf(node).find((child) => covers(child, span));
  }
  return path;
}

/** The name that a key spells out: `a` for `x.a`, `x["a"]` and `{ a: b }`. */
export function keyName(key: Node, computed: boolean): string | undefined {
  if (key.type === "Literal") return typeof key.value === "string" ? key.value : undefined;
  return key.type === "Identifier" && !computed ? key.name : undefined;
}
