// Calls that a module makes as it loads. Every thread that loads the module makes them too, and knows them
// for the same ones by their keys.

import { isUnderTestRunner } from "./runners";
import { pathAt, usersFrames } from "./stacks";

export interface CallPlace {
  readonly file: string;
  readonly line: number;
  /** The module whose top level led to the call, if one did. */
  readonly module: string | undefined;
  readonly key: string | undefined;
}

const counts = new Map<string, number>();
let isCompiledElsewhere = false;

/** For a pool thread, where the main thread has compiled the modules in its own way. */
export function expectOtherLines(): void {
  isCompiledElsewhere = true;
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
  const hasSameLines = !isCompiledElsewhere && !compilesTypeScript();
  const place = `${call} ${pathAt(top)}:${hasSameLines ? top.getLineNumber() : ""}`;
  counts.set(place, (counts.get(place) ?? 0) + 1);
  return { file, line, module: pathAt(top), key: `${place}#${counts.get(place)}` };
}
