// Turns a Code back into a function. The text is compiled once on each thread, at its original
// line and column, inside a factory that declares its variables afresh for every instance.

import { runInThisContext, Script } from "node:vm";
import type { Code } from "../code";
import { MAIN, self } from "../memory/roster";
import { readJson } from "../memory/texts";
import { urlOf } from "../syntax/files";
import { mappedFileName } from "./stacks";

export type AnyFunction = (...args: unknown[]) => unknown;

export type Instance = [setVariable: (index: number, value: unknown) => void, make: () => unknown];

interface Unit {
  readonly factory: () => Instance;
  instances: number;
  readonly source: string;
  readonly options: { filename: string; lineOffset: number; columnOffset: number };
}

const MARK = "/*gort unit ";
const units = new Map<number, Unit>();

function fileNameFor(code: Code): string {
  if (code.map && self !== MAIN) return mappedFileName(code);
  // Under the file's own name, a coverage tool would take this script's offsets for the file's.
  return process.env.NODE_V8_COVERAGE ? `gort:${code.file}` : code.file;
}

/** Under jest, only `eval` gives the test's own globals and classes. It takes no offsets, and no space in a name. */
function compileInSandbox(code: Code, before: string, after: string): Unit {
  const name = fileNameFor(code);
  const filename = /[\s"']/.test(name) ? urlOf(name).replaceAll("'", "%27") : name;
  const padding = "\n".repeat(code.line) + " ".repeat(code.column);
  const source = `${before}${padding}${after}\n//# sourceURL=${filename}`;
  const factory = Reflect.get(globalThis, "eval")(source);
  return { factory, instances: 0, source, options: { filename, lineOffset: 0, columnOffset: 0 } };
}

function compile(at: number): Unit {
  const code = readJson<Code>(at);
  const names = code.variables.map(({ name }) => name);
  const cases = names.map((name, index) => `case ${index}:${name}=$gortValue;break;`);
  // The inspector does not show a function expression's own name to the closures inside it.
  const declared = /^(?:async\s+)?function\b[\s*]*([\p{ID_Continue}$]+)/u.exec(code.text)?.[1];
  const expression = code.form === "method" ? ["return({", "})"] : ["return(", ")"];
  const [open, close] =
    declared && code.form === "function" ? [`return ${declared};`, ""] : expression;
  const before =
    `${MARK}${at}*/(function(){${names.map((name) => `let ${name};`).join("")}` +
    `return[($gortAt,$gortValue)=>{switch($gortAt){${cases.join("")}}},` +
    `()=>{${code.strict ? '"use strict";' : ""}${open}`;
  const after = `${code.text}\n${close}}]})`;
  if (runInThisContext("globalThis") !== globalThis) return compileInSandbox(code, before, after);
  const source = before + after;
  const options = {
    filename: fileNameFor(code),
    lineOffset: code.line,
    columnOffset: code.column - before.length,
  };
  const factory = new Script(source, options).runInThisContext();
  return { factory, instances: 0, source, options };
}

/** A fresh set of variables for the Code at `at`. Set the early ones, then call `finish`. */
export function instantiate(at: number): Instance {
  const unit = units.get(at) ?? compile(at);
  if (unit.instances++ === 0) units.set(at, unit);
  return unit.factory();
}

export function finish([, make]: Instance, code: Code): AnyFunction {
  let made = make() as AnyFunction;
  if (code.form === "method") {
    const method = Object.getOwnPropertyDescriptor(made, Reflect.ownKeys(made)[0]);
    made = method?.value ?? method?.get ?? method?.set;
  }
  if (typeof made.name === "string" && made.name !== code.name) {
    Object.defineProperty(made, "name", { value: code.name });
  }
  return made;
}

export function instanceCount(at: number): number {
  return units.get(at)?.instances ?? 0;
}

/** The address of the Code that a script was made from, or 0 for any other script. */
export function unitOfSource(source: string): number {
  return source.startsWith(MARK) ? Number.parseInt(source.slice(MARK.length, 30), 10) : 0;
}

function hashOf(source: string): string {
  const { createHash } = require("node:crypto") as typeof import("node:crypto");
  return createHash("sha256").update(source).digest("hex");
}

/** Whether the frame's offset, in this unit, is at the frame's line and column. */
function fits({ source, options }: Unit, frame: NodeJS.CallSite): boolean {
  const offset = frame.getPosition();
  if (options.filename !== frame.getScriptNameOrSourceURL() || source.length <= offset)
    return false;
  const lines = source.slice(0, offset).split(/\r\n|[\n\r\u2028\u2029]/);
  const column = (lines.length === 1 ? options.columnOffset : 0) + (lines.at(-1) as string).length;
  return (
    options.lineOffset + lines.length === frame.getLineNumber() &&
    column + 1 === frame.getColumnNumber()
  );
}

/** The source of the script that a frame is in, if gort made that. Several may have one file's name. */
export function rebuiltSourceAt(frame: NodeJS.CallSite): string | undefined {
  const sources = [...units.values()].flatMap((unit) => (fits(unit, frame) ? unit.source : []));
  // The hash only breaks a tie, since a thread takes 35 ms to load crypto.
  return sources.length > 1
    ? sources.find((source) => hashOf(source) === frame.getScriptHash())
    : sources[0];
}
