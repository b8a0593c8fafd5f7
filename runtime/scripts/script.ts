// A script as V8 runs it, after any loader's changes, and what its declarations say.

import { cached } from "../cached";
import type { Code } from "../code";
import { readJson } from "../memory/texts";
import { isInPackage, pathOf } from "../syntax/files";
import { covers, type Node, nodesAround, type Span, type Variable } from "../syntax/parse";
import { treeAs } from "../syntax/source-file";
import type { Tree } from "../syntax/tree";
import { requireCache } from "../toolchains/runners";
import { vitestModuleAt } from "../toolchains/vitest";
import type { Inspection, ScriptInfo } from "../v8/inspector";
import { offsetOf, scriptIdOf } from "../v8/natives";
import { nameScript } from "./naming";
import { instanceCount, unitOfSource } from "./rebuild";
import { storeSourceMap } from "./stacks";

const LINE_END = /\r\n|[\n\r\u2028\u2029]/g;

/** Where a function is written. Its line and column count from 0, as a stack would have them. */
export interface Location extends Span {
  readonly line: number;
  readonly column: number;
}

export class Script {
  /** The name that a stack trace gives it. */
  readonly file: string;
  readonly path: string | undefined;
  readonly source: string;
  /** For a script that gort made to rebuild a function: the address of its Code. */
  readonly unit: number;
  /** Stands for the present evaluation of the top level; undefined if there may be several. */
  readonly isCurrent: (() => boolean) | undefined;
  #tree: Tree | null | undefined;
  #lineStarts: number[] | undefined;
  #map: number | undefined;
  #startLine: number;

  constructor(
    readonly id: number,
    readonly info: ScriptInfo,
  ) {
    this.source = info.source;
    this.unit = unitOfSource(info.source);
    this.#startLine = info.startLine;
    if (this.unit === 0) {
      this.file = (!info.isModule && pathOf(info.url)) || info.url;
    } else {
      this.file = readJson<Code>(this.unit).file;
      this.#map = readJson<Code>(this.unit).map;
    }
    this.path = pathOf(this.file);
    this.isCurrent = this.evaluation();
  }

  get isBuiltIn(): boolean {
    return this.info.url.startsWith("node:");
  }

  get isInPackage(): boolean {
    return isInPackage(this.path ?? "");
  }

  /** Undefined if the syntax is newer than acorn: then every binding counts as changing. */
  get tree(): Tree | undefined {
    if (this.#tree === undefined) {
      this.#tree = treeAs(this.source, this.info.isModule === true) ?? null;
    }
    return this.#tree ?? undefined;
  }

  get map(): number {
    this.#map ??= storeSourceMap(this.file, this.source);
    return this.#map;
  }

  private evaluation(): (() => boolean) | undefined {
    if (this.unit !== 0) return () => instanceCount(this.unit) === 1;
    if (this.info.isModule) return () => true;
    const { path } = this;
    if (path === undefined) return undefined;
    const module = vitestModuleAt(path);
    const exports = module?.exports;
    if (module !== undefined) return () => module.exports === exports;
    const cache = requireCache();
    const cached = cache[path];
    return cached && (() => cache[path] === cached);
  }

  private get lineStarts(): number[] {
    this.#lineStarts ??= [
      0,
      ...Array.from(this.source.matchAll(LINE_END), (end) => end.index + end[0].length),
    ];
    return this.#lineStarts;
  }

  private lineIndexOf(offset: number): number {
    return this.lineStarts.findLastIndex((start) => start <= offset);
  }

  /** For any part of the script, once a function in it has been located. */
  locationOf({ start, end }: Span): Location {
    const index = this.lineIndexOf(start);
    return { start, end, line: index + this.#startLine, column: start - this.lineStarts[index] };
  }

  locate(fn: object, text: string, { line, column }: Inspection): Location {
    const { startLine, startColumn } = this.info;
    const inside =
      scriptIdOf(fn) === this.id
        ? offsetOf(fn)
        : this.lineStarts[line - startLine] + column - (line === startLine ? startColumn : 0);
    const index = this.lineIndexOf(inside);
    // A loader may have shifted the script's lines, and the columns of its first.
    this.#startLine = line - index;
    let start = this.source.lastIndexOf(text, inside);
    if (start < 0) start = Math.max(0, this.source.indexOf(text));
    const location = this.locationOf({ start, end: start + text.length });
    return location.line === line ? { ...location, column: column - (inside - start) } : location;
  }

  /** Whether the variable is made once for each evaluation of the script. */
  isTopLevel({ scope }: Variable): boolean {
    if (scope.block.type === "Program") return true;
    // gort and test runners wrap the code in one function, and vitest in one more block.
    const wrapper = scope.type === "block" ? scope.upper : scope;
    if (wrapper?.upper?.block.type !== "Program") return false;
    if (this.unit !== 0) return true;
    if (wrapper === scope && this.source.startsWith('({"Object.<anonymous>":')) return true;
    return (
      wrapper.set.has("__vite_ssr_import__") &&
      (wrapper === scope || scope.block.end === wrapper.block.end - 1)
    );
  }

  /** Whether the variable keeps the first value that it is given. */
  isStable(variable: Variable): boolean {
    return (this.unit !== 0 && this.isTopLevel(variable)) || (this.tree as Tree).isStable(variable);
  }

  /** Whether the function at `span` is written in place as an argument of a call. */
  isArgument(span: Span): boolean {
    const call: Node | undefined = this.tree && nodesAround(this.tree.program, span).at(-2);
    return call?.type === "CallExpression" && call.arguments.some((each) => covers(span, each));
  }
}

const scripts = new Map<number, Script>();

export function scriptOf(fn: object, scriptId: number): Script {
  return cached(scripts, scriptId, () => new Script(scriptId, nameScript(fn, scriptId)));
}
