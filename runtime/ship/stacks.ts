// Stack traces: who is calling gort, and the source positions of rebuilt functions.

import { findSourceMap, SourceMap, type SourceMapPayload } from "node:module";
import { dirname, join, sep } from "node:path";
import { readJson, storeJson } from "../memory/texts";
import type { Label } from "./code";
import { pathOf, urlOf } from "./files";
import { vitestWorker } from "./vitest";

/** gort's own frames name its bundle or, with source maps on, a file in one of these. */
const OWN_FOLDERS = ["dist", "runtime", "src", "workers"].map((name) =>
  join(__dirname, "..", name, sep),
);

const keepFrames = (_: Error, frames: NodeJS.CallSite[]): NodeJS.CallSite[] => frames;

/** The frames that led to the present call of `callee`; none if `Error` is frozen. */
export function framesAbove(callee: object, limit: number): NodeJS.CallSite[] {
  const { prepareStackTrace, stackTraceLimit } = Error;
  const holder: { stack?: NodeJS.CallSite[] } = {};
  if (!Reflect.set(Error, "prepareStackTrace", keepFrames)) return [];
  try {
    Error.stackTraceLimit = limit;
    Error.captureStackTrace(holder, callee as () => void);
    return holder.stack ?? [];
  } finally {
    Error.prepareStackTrace = prepareStackTrace;
    Error.stackTraceLimit = stackTraceLimit;
  }
}

/** The lines of the present stack that are the user's own. */
export function userStack(): string[] {
  const { stackTraceLimit } = Error;
  Error.stackTraceLimit = 30;
  const lines = String(new Error().stack).split("\n").slice(1);
  Error.stackTraceLimit = stackTraceLimit;
  const own = lines.filter(
    (line) => ![...OWN_FOLDERS, "node:"].some((part) => line.includes(part)),
  );
  return own.slice(0, 8).map((line) => line.trim());
}

/** The path of the nearest caller that is neither gort nor Node. */
export function callingFile(): string | undefined {
  for (const frame of framesAbove(callingFile, Number.POSITIVE_INFINITY)) {
    const path = pathOf(frame.getFileName() ?? "");
    if (path !== undefined && dirname(path) !== __dirname) return path;
  }
  return undefined;
}

function payloadOf(file: string, mapUrl: string | undefined): SourceMapPayload | undefined {
  if (vitestWorker() === undefined || !mapUrl?.startsWith("data:")) {
    return findSourceMap(file)?.payload;
  }
  return JSON.parse(Buffer.from(mapUrl.slice(mapUrl.indexOf(",") + 1), "base64").toString());
}

/** Shares a script's source map if source maps are on. Returns its text's address, or 0. */
export function storeSourceMap(file: string, mapUrl: string | undefined): number {
  const payload = pathOf(file) === undefined ? undefined : payloadOf(file, mapUrl);
  if (payload?.sources === undefined) return 0;
  const sources = payload.sources.map((source) => {
    const url = pathOf(source ?? "") ?? new URL(source ?? "", urlOf(file)).href;
    return pathOf(url) ?? url;
  });
  return storeJson({ version: 3, names: [], sources, mappings: payload.mappings });
}

const maps = new Map<number, SourceMap>();

/** "file:line:column", in the original source where there is a map. Takes positions from 0. */
function place(file: string, map: number | undefined, line: number, column: number): string {
  if (map) {
    if (!maps.has(map)) maps.set(map, new SourceMap(readJson(map)));
    const entry = (maps.get(map) as SourceMap).findEntry(line, column);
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

const mapped = new Map<string, Label>();

/** A file name for a rebuilt function, whose stack frames this thread maps to their source. */
export function mappedFileName(label: Label): string {
  if (mapped.size === 0) mapStacks();
  const name = `gort:${label.map}:${label.file}`;
  mapped.set(name, label);
  return name;
}

function mapStacks(): void {
  const format = Error.prepareStackTrace;
  Error.prepareStackTrace = (error, frames) => {
    let stack: unknown = format ? format(error, frames) : [error, ...frames].join("\n    at ");
    for (const frame of frames) {
      const label = mapped.get(frame.getFileName() ?? "");
      if (label === undefined || typeof stack !== "string") continue;
      const [line, column] = [frame.getLineNumber() ?? 1, frame.getColumnNumber() ?? 1];
      stack = stack.replace(`${frame.getFileName()}:${line}:${column}`, () =>
        place(label.file, label.map, line - 1, column - 1),
      );
    }
    return stack;
  };
}
