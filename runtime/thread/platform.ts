// What differs between runtimes and systems. Each decision takes its inputs as arguments, so that a test
// on one platform can ask it about the others.

import { GortError } from "../errors";

/** Both of the others claim a version of Node too. */
export function requireNode(versions: Readonly<Record<string, string | undefined>>): void {
  const other = versions.bun ? `Bun ${versions.bun}` : versions.deno && `Deno ${versions.deno}`;
  if (!other) return;
  throw new GortError(
    "ERR_THREAD_START",
    `gort needs Node.js, and this is ${other}: it depends on Node's inspector and event loop. ` +
      "Run the program with node.",
  );
}

/** A Windows console takes UTF-16 by a call that only the main thread's stream makes. */
export function garblesDirectWrites(platform: string, isTerminal: boolean): boolean {
  return platform === "win32" && isTerminal;
}

/** Whether Node leaves a write for later when a stream that has a handle is full. */
export function defersWrites(platform: string, isTerminal: boolean): boolean {
  return platform !== "win32" && !isTerminal;
}

interface FileId {
  readonly dev: number;
  readonly ino: number;
}

/** Windows numbers no pipes, so there two of them may be one for all that can be told. */
export function mayBeOneFile(first: FileId, second: FileId): boolean {
  return first.dev === second.dev && first.ino === second.ino;
}

/** On Windows a wait of a millisecond takes sixteen, so there nothing is left for a thread to find after one. */
export function hasFineTimers(platform: string): boolean {
  return platform !== "win32";
}

export const HAS_FINE_TIMERS: boolean = hasFineTimers(process.platform);
