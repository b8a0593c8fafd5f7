// Stack traces: who is calling gort, and the source positions of rebuilt functions.

import { findSourceMap, SourceMap, type SourceMapPayload } from "node:module";
import { dirname, join, sep } from "node:path";
import { cached } from "../cached";
import type { Label } from "../code";
import { framesAbove } from "../frames";
import { readJson, storeJson } from "../memory/texts";
import { inlineMapOf, pathOf, urlOf } from "../syntax/files";
import { isUnderTestRunner } from "../toolchains/runners";

/** gort's own frames name its bundle or, with source maps on, a file in one of these. */
const OWN_FOLDERS = ["dist", "runtime", "src", "workers", "features"].map((name) =>
  join(__dirname, "..", name, sep),
);

/** V8 writes it out only when it is read. */
export interface Stack {
  readonly stack?: string;
}

export function stackNow(): Stack {
  const [{ stackTraceLimit }, holder] = [Error, {}];
  Error.stackTraceLimit = 30;
  Error.captureStackTrace(holder);
  Error.stackTraceLimit = stackTraceLimit;
  return holder;
}

export function userStack(): string[] {
  return userLinesOf(stackNow());
}

/** The lines that are the user's own. */
export function userLinesOf({ stack }: Stack): string[] {
  const lines = String(stack).split("\n").slice(1);
  const own = lines.filter(
    (line) => ![...OWN_FOLDERS, "node:", " (<anonymous>)"].some((part) => line.includes(part)),
  );
  return own.slice(0, 8).map((line) => line.trim());
}

/** The frames of the present stack that are neither gort's nor Node's, innermost first. */
export function usersFrames(limit = Number.POSITIVE_INFINITY): NodeJS.CallSite[] {
  return framesAbove(usersFrames, limit).filter((frame) => {
    const path = pathOf(frame.getFileName() ?? "");
    return path !== undefined && dirname(path) !== __dirname;
  });
}

export function pathAt(frame: NodeJS.CallSite): string {
  return pathOf(frame.getFileName() as string) as string;
}

function payloadOf(file: string, source: string): SourceMapPayload | undefined {
  // Test runners map stacks themselves, without Node's knowing.
  return (isUnderTestRunner() && inlineMapOf(source)) || findSourceMap(file)?.payload;
}

/** Shares a script's source map if source maps are on. Returns its text's address, or 0. */
export function storeSourceMap(file: string, source: string): number {
  const payload = pathOf(file) === undefined ? undefined : payloadOf(file, source);
  if (payload?.sources === undefined) return 0;
  const sources = payload.sources.map((each) => {
    const url = pathOf(each ?? "") ?? new URL(each ?? "", urlOf(file)).href;
    return pathOf(url) ?? url;
  });
  return storeJson({ version: 3, names: [], sources, mappings: payload.mappings });
}

const maps = new Map<number, SourceMap>();

/** "file:line:column", in the original source where there is a map. Takes positions from 0. */
function place(file: string, map: number | undefined, line: number, column: number): string {
  if (map) {
    const entry = cached(maps, map, () => new SourceMap(readJson(map))).findEntry(line, column);
    if ("originalSource" in entry && entry.originalSource !== undefined) {
      return `${entry.originalSource}:${entry.originalLine + 1}:${entry.originalColumn + 1}`;
    }
  }
  return `${file}:${line + 1}:${column + 1}`;
}

export function placeOf({ file, map, line, column }: Label): string {
  const name = pathOf(file) ?? file;
  return line === undefined ? name : place(name, map, line, column ?? 0);
}

type Place = [path: string, line: number, column: number];

/** The file and line, from 1, where the author wrote what a label stands for. */
export function originalOf(label: Label): { path: string; line: number } | undefined {
  const [, path, line] = /^(.*):(\d+):\d+$/.exec(placeOf(label)) ?? [];
  return path && pathOf(path) ? { path, line: Number(line) } : undefined;
}

/** The place where the author wrote what a frame shows, in a module that Node has loaded. */
export function originalAt(path: string, line: number, column: number): Place {
  const origin = findSourceMap(path)?.findOrigin(line, column);
  return origin && "fileName" in origin
    ? [pathOf(origin.fileName) ?? path, origin.lineNumber, origin.columnNumber]
    : [path, line, column];
}

export function originalOfFrame(frame: NodeJS.CallSite): Place {
  return originalAt(pathAt(frame), frame.getLineNumber() ?? 1, frame.getColumnNumber() ?? 1);
}

const mapped = new Map<string, Label>();

/** A file name for a rebuilt function, whose stack frames this thread maps to their source. */
export function mappedFileName(label: Label): string {
  if (mapped.size === 0) mapStacks();
  const name = `gort:${label.map}:${label.file}`;
  mapped.set(name, label);
  return name;
}

/** Where the author wrote what a frame shows, whether its function was loaded or rebuilt. */
export function placeAt(frame: NodeJS.CallSite): string {
  const file = frame.getFileName() ?? "";
  const [line, column] = [frame.getLineNumber() ?? 1, frame.getColumnNumber() ?? 1];
  const label = mapped.get(file);
  return label === undefined
    ? originalAt(pathOf(file) ?? file, line, column).join(":")
    : place(label.file, label.map, line - 1, column - 1);
}

function mapStacks(): void {
  const format = Error.prepareStackTrace;
  Error.prepareStackTrace = (error, frames) => {
    let stack: unknown = format ? format(error, frames) : [error, ...frames].join("\n    at ");
    for (const frame of frames) {
      const file = frame.getFileName() ?? "";
      if (!mapped.has(file) || typeof stack !== "string") continue;
      const written = `${file}:${frame.getLineNumber()}:${frame.getColumnNumber()}`;
      stack = stack.replace(written, () => placeAt(frame));
    }
    return stack;
  };
}
