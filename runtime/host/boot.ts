// What a new thread is told, and the settings behind it.

import { join } from "node:path";
import { type ResourceLimits, threadId } from "node:worker_threads";
import { joinBroadcast } from "../codec/out-of-band";
import { GortError, messageOf } from "../errors";
import { words } from "../memory/atomics";
import { entryFile } from "../ship/reloading";
import { compilesTypeScript } from "../ship/top-level";
import { joinOutput } from "./output";

export interface Boot {
  readonly memory: SharedArrayBuffer;
  readonly broadcast: string;
  readonly entry: string | undefined;
  readonly argv: readonly string[];
  /** Whether the main thread loads TypeScript through a tool, which may not reach other threads. */
  readonly compilesTypeScript: boolean;
  readonly sourceMaps: boolean;
  /** For stdout and stderr: the colour depth of a terminal, or 0. */
  readonly terminals: readonly number[];
}

export const settings: {
  heapBytes: number | undefined;
  resourceLimits: ResourceLimits | undefined;
} = {
  heapBytes: undefined,
  resourceLimits: undefined,
};

const broadcast = `gort:${threadId}:${Math.random()}`;

/** For the main thread, as it starts another. */
export function prepareBoot(): Boot {
  joinOutput();
  joinBroadcast(broadcast);
  return {
    memory: words.buffer as SharedArrayBuffer,
    broadcast,
    entry: entryFile(),
    argv: process.argv,
    compilesTypeScript: compilesTypeScript(),
    sourceMaps: process.sourceMapsEnabled,
    terminals: [process.stdout, process.stderr].map((out) => (out.isTTY ? out.getColorDepth() : 0)),
  };
}

export function entryPoint(name: string): string {
  return join(__dirname, name);
}

export function startFailure(cause: unknown): GortError {
  if (cause instanceof GortError) return cause;
  const remedy =
    (cause as { code?: string }).code === "ERR_ACCESS_DENIED"
      ? "Run Node with --allow-worker."
      : "Check the resourceLimits given to configure(), any --require or --import that fails " +
        "in a worker thread, and the system's limits on threads and memory.";
  const message = `A thread could not start: ${messageOf(cause)}\n${remedy}`;
  return new GortError("ERR_THREAD_START", message, { cause });
}

export function deathOf(name: string, cause: unknown): GortError {
  const remedy =
    (cause as { code?: string }).code === "ERR_WORKER_OUT_OF_MEMORY"
      ? "Use less memory in its goroutines, or raise the limit: configure({ resourceLimits }), or " +
        "--max-old-space-size, which overrides that."
      : "Run the goroutine again if it is safe to repeat.";
  const message = `Thread ${name} died under this goroutine: ${messageOf(cause)}. ${remedy}`;
  return new GortError("ERR_THREAD_DIED", message, { cause });
}
