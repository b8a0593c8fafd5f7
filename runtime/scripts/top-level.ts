// Calls that a module makes as it loads. Every thread that loads the module makes them too, and knows them
// for the same ones by their keys.

import { isTypeScript } from "../syntax/files";
import { isUnderTestRunner } from "../toolchains/runners";
import { originalOfFrame, pathAt, usersFrames } from "./stacks";

export interface CallPlace {
  readonly file: string;
  readonly line: number;
  /** The module whose top level led to the call, if one did. */
  readonly module: string | undefined;
  readonly key: string | undefined;
}

const counts = new Map<string, number>();
let lines: Lines | undefined;

/** Which of a module's line numbers are the same on all threads. */
export const enum Lines {
  All,
  /** A tool compiles for the main thread, and gives Node its source maps. */
  OfTypeScript,
  None,
}

/** For a pool thread, which follows the main one. */
export function setSharedLines(given: Lines): void {
  lines = given;
}

export function sharedLines(): Lines {
  if (lines !== undefined) return lines;
  if (!compilesTypeScript()) return Lines.All;
  lines = process.sourceMapsEnabled && !isUnderTestRunner() ? Lines.OfTypeScript : Lines.None;
  return lines;
}

function sharedLineOf(frame: NodeJS.CallSite): number | undefined {
  const [path, line] = [pathAt(frame), frame.getLineNumber() ?? 1];
  if (sharedLines() === Lines.All) return line;
  if (sharedLines() === Lines.None || !isTypeScript(path)) return undefined;
  return originalOfFrame(frame)[1];
}

export function compilesTypeScript(): boolean {
  return isUnderTestRunner() || ".ts" in (require.extensions ?? {});
}

export function topLevelFrame(frames: readonly NodeJS.CallSite[]): NodeJS.CallSite | undefined {
  return frames.find(
    (frame) =>
      !frame.isAsync() && !frame.getFunctionName() && (frame.getEnclosingLineNumber() ?? 1) <= 1,
  );
}

/** `call` is the name of gort's function that is being called. */
export function placeOfCall(call: string): CallPlace {
  const frames = usersFrames();
  const [file, line] =
    frames.length > 0 ? [pathAt(frames[0]), frames[0].getLineNumber() ?? 0] : ["", 0];
  const top = topLevelFrame(frames);
  if (top === undefined) return { file, line, module: undefined, key: undefined };
  const place = `${call} ${pathAt(top)}:${sharedLineOf(top) ?? ""}`;
  counts.set(place, (counts.get(place) ?? 0) + 1);
  return { file, line, module: pathAt(top), key: `${place}#${counts.get(place)}` };
}
