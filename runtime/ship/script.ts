// A script as V8 runs it, after any loader's changes, and what its declarations say.

import type { Program } from "acorn";
import { readJson } from "../memory/texts";
import type { Code } from "./code";
import { pathOf } from "./files";
import { type ScriptInfo, scriptInfo, scriptSource, withDebugger } from "./inspector";
import {
  analyseScopes,
  covers,
  type Node,
  nodesAround,
  parseSource,
  type Scope,
  type Span,
  type Variable,
} from "./parse";
import { instanceCount, unitOfSource } from "./rebuild";
import { storeSourceMap } from "./stacks";
import { vitestModuleAt } from "./vitest";

const LINE_ENDS = "\n\r\u2028\u2029";

export class Script {
  /** The name that a stack trace gives it. */
  readonly file: string;
  readonly path: string | undefined;
  /** For a script that gort made to rebuild a function: the address of its Code. */
  readonly unit: number;
  private tree: Program | null | undefined;
  private globalScope: Scope | undefined;
  private starts: number[] | undefined;
  private mapAt: number | undefined;

  constructor(
    readonly info: ScriptInfo,
    readonly source: string,
  ) {
    this.unit = unitOfSource(source);
    if (this.unit === 0) {
      this.file = (!info.isModule && pathOf(info.url)) || info.url;
    } else {
      this.file = readJson<Code>(this.unit).file;
      this.mapAt = readJson<Code>(this.unit).map;
    }
    this.path = pathOf(this.file);
  }

  /** Undefined if the syntax is newer than acorn: then every binding counts as changing. */
  get program(): Program | undefined {
    if (this.tree === undefined) {
      try {
        this.tree = parseSource(this.source, this.info.isModule === true);
      } catch {
        this.tree = null;
      }
    }
    return this.tree ?? undefined;
  }

  get map(): number {
    this.mapAt ??= storeSourceMap(this.file, this.info.sourceMapURL);
    return this.mapAt;
  }

  /** Stands for the present evaluation of the top level; undefined if there may be several. */
  evaluation(): (() => boolean) | undefined {
    if (this.unit !== 0) return () => instanceCount(this.unit) === 1;
    if (this.info.isModule) return () => true;
    const { path } = this;
    if (path === undefined) return undefined;
    const module = vitestModuleAt(path);
    const exports = module?.exports;
    if (module !== undefined) return () => module.exports === exports;
    const cached = require.cache[path];
    return cached && (() => require.cache[path] === cached);
  }

  private get lineStarts(): number[] {
    if (this.starts === undefined) {
      const { source } = this;
      this.starts = [-this.info.startColumn];
      for (let index = 0; index < source.length; index++) {
        if (LINE_ENDS.includes(source[index]) && !source.startsWith("\r\n", index)) {
          this.starts.push(index + 1);
        }
      }
    }
    return this.starts;
  }

  /** Where the function with this text stands, given a position inside it. */
  spanOf(text: string, line: number, column: number): Span {
    const inside = this.lineStarts[line - this.info.startLine] + column;
    let start = this.source.lastIndexOf(text, inside);
    if (start < 0) start = Math.max(0, this.source.indexOf(text));
    return { start, end: start + text.length };
  }

  positionOf(offset: number): { line: number; column: number } {
    const index = Math.max(
      0,
      this.lineStarts.findLastIndex((start) => start <= offset),
    );
    return { line: index + this.info.startLine, column: offset - this.lineStarts[index] };
  }

  /** The innermost scope around a function. */
  scopeAround(span: Span): Scope | undefined {
    const { program } = this;
    if (program === undefined) return undefined;
    this.globalScope ??= analyseScopes(program);
    const isAround = ({ block }: Scope): boolean =>
      block.type === "Program" || (covers(block, span) && !covers(span, block));
    let scope = this.globalScope;
    for (let inner: Scope | undefined = scope; inner; inner = scope.childScopes.find(isAround)) {
      scope = inner;
    }
    return scope;
  }

  /** Whether the variable is made once for each evaluation of the script. */
  isTopLevel({ scope }: Variable): boolean {
    if (scope.block.type === "Program") return true;
    // gort and vitest wrap the code in one function, and vitest in one more block.
    const wrapper = scope.type === "block" ? scope.upper : scope;
    if (wrapper?.upper?.block.type !== "Program") return false;
    if (this.unit !== 0) return true;
    return (
      wrapper.set.has("__vite_ssr_import__") &&
      (wrapper === scope || scope.block.end === wrapper.block.end - 1)
    );
  }

  /** Whether the variable keeps the first value that it is given. */
  isStable(variable: Variable): boolean {
    if (this.unit !== 0 && this.isTopLevel(variable)) return true;
    const writes = variable.references.filter((reference) => reference.isWrite());
    if (variable.defs.length > 1 || writes.some((write) => !write.init)) return false;
    if (variable.defs[0]?.type !== "Variable") return true;
    // A `var` in a loop is one variable, initialised again and again.
    const { block } = variable.scope;
    return !nodesAround(block, variable.defs[0].node).some(
      (node) => node !== block && LOOPS.includes(node.type),
    );
  }

  /** The call that has the function at `span` as its first argument, written in place. */
  callWith(span: Span): Node | undefined {
    const call = this.program && nodesAround(this.program, span).at(-2);
    const first = call?.type === "CallExpression" ? call.arguments[0] : undefined;
    return first !== undefined && covers(span, first) ? call : undefined;
  }
}

const LOOPS = [
  "ForStatement",
  "ForInStatement",
  "ForOfStatement",
  "WhileStatement",
  "DoWhileStatement",
];

export function findVariable(innermost: Scope | undefined, name: string): Variable | undefined {
  for (let scope = innermost ?? null; scope !== null; scope = scope.upper) {
    const variable = scope.set.get(name);
    if (variable !== undefined) return variable;
  }
  return undefined;
}

const scripts = new Map<string, Script>();

export function scriptById(scriptId: string): Script {
  let script = scripts.get(scriptId);
  if (script === undefined) {
    script = withDebugger(() => new Script(scriptInfo(scriptId), scriptSource(scriptId)));
    scripts.set(scriptId, script);
  }
  return script;
}

/** Undefined for one of Node's own scripts. */
export function usersScript(scriptId: string): Script | undefined {
  return withDebugger(() =>
    scriptInfo(scriptId).url.startsWith("node:") ? undefined : scriptById(scriptId),
  );
}
