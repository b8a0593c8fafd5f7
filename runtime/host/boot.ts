// What a new thread is told, and the settings behind it.

import { existsSync } from "node:fs";
import { join } from "node:path";
import { type ResourceLimits, threadId } from "node:worker_threads";
import { joinBroadcast } from "../codec/out-of-band";
import { loaderHooks } from "../compiled-code";
import { GortError, messageOf } from "../errors";
import { words } from "../memory/atomics";
import { entryFile } from "../modules/reloading";
import { compilesTypeScript, type Lines, sharedLines } from "../scripts/top-level";
import { warn } from "../thread/warnings";
import { beginBatch, hasBatchFlags } from "./batch";
import { shareProcess } from "./process";

export interface Boot {
  /** Tells gort's threads from the program's own Workers. */
  readonly isGortThread: true;
  readonly memory: SharedArrayBuffer;
  /** The runtime as the main thread has compiled it (workers/load.cts). It may not be filled yet. */
  readonly code: SharedArrayBuffer | undefined;
  readonly broadcast: string;
  readonly entry: string | undefined;
  readonly argv: readonly string[];
  /** Whether the main thread loads TypeScript through a tool, which may not reach other threads. */
  readonly compilesTypeScript: boolean;
  readonly lines: Lines;
  readonly sourceMaps: boolean;
  /** Whether the process has a channel to its parent. */
  readonly canSend: boolean;
  /** Whether stdout and stderr are terminals. */
  readonly terminals: readonly boolean[];
}

/** A variable that is 0 or 1. Anything else is warned of, as a wrong GOMAXPROCS is. */
export function switchInEnvironment(name: string, fallback: boolean): boolean {
  const text = process.env[name]?.trim() ?? "";
  if (text === "0" || text === "1") return text === "1";
  if (text !== "")
    warn(`${name}=${JSON.stringify(text)} is not 0 or 1. Using ${Number(fallback)}.`);
  return fallback;
}

/** What `configure` was given, on the main thread. If `preempt` or `batch` was not, it is read from the environment at first use. */
export const settings: {
  heapBytes?: number;
  resourceLimits?: ResourceLimits;
  keepMainFree?: boolean;
  preempt?: boolean;
  batch?: boolean;
} = {};

const broadcast = `gort:${threadId}:${Math.random()}`;

let code: SharedArrayBuffer | undefined;
let isFilled = false;

/** For the main thread, once it has started another: that one needs the code only after Node's own boot. */
export function fillCode(): void {
  if (code !== undefined && !isFilled) loaderHooks.code?.fill(code, hasBatchFlags);
  isFilled = true;
}

/** For the main thread, as it starts another. */
export function prepareBoot(): Boot {
  shareProcess();
  settings.batch ??= switchInEnvironment("GORT_BATCH", false);
  if (settings.batch) beginBatch();
  code ??= loaderHooks.code && new SharedArrayBuffer(loaderHooks.code.bytes);
  joinBroadcast(broadcast);
  return {
    isGortThread: true,
    memory: words.buffer as SharedArrayBuffer,
    code,
    broadcast,
    entry: entryFile(),
    argv: process.argv,
    compilesTypeScript: compilesTypeScript(),
    lines: sharedLines(),
    sourceMaps: process.sourceMapsEnabled,
    canSend: process.send !== undefined,
    terminals: [process.stdout, process.stderr].map((out) => out.isTTY === true),
  };
}

export function entryPoint(name: string): string {
  return join(__dirname, name);
}

export const GUARD_REMEDY: string =
  "Guard what must happen only once with `if (isMainThread)`, from node:worker_threads.";

/** For an error of a preload's or a module's own, on a pool thread. Undefined if it needs no explaining. */
export function clashOfRunningAgain(cause: unknown): GortError | undefined {
  if ((cause as { code?: string } | undefined)?.code !== "EADDRINUSE") return undefined;
  return new GortError(
    "ERR_THREAD_START",
    `${messageOf(cause)}\nA pool thread ran a preload (--require or --import) again, or a module ` +
      `that a goroutine needs, and it tried to listen there too. ${GUARD_REMEDY}`,
    { cause },
  );
}

function remedyForStart(cause: unknown): string {
  const { code = "", syscall } = Object(cause) as NodeJS.ErrnoException;
  if (code === "ERR_ACCESS_DENIED") return "Run Node with --allow-worker.";
  if (syscall === "uv_cwd")
    return (
      "The working folder has been deleted or cannot be read, and Node starts no thread without it. " +
      "Call process.chdir() with one that exists."
    );
  if (code === "MODULE_NOT_FOUND" || code === "ERR_MODULE_NOT_FOUND") {
    if (process.versions.pnp !== undefined)
      return (
        "Yarn's Plug'n'Play reaches other threads only as a preload, and not by a call of its setup(). " +
        "Start the program with `yarn node`, or with `node --require ./.pnp.cjs`."
      );
    if (!existsSync(entryPoint("machine.cjs")))
      return (
        `gort's files are no longer in ${__dirname}, and each new thread loads them. Leave them ` +
        "there while the program runs, or start it again."
      );
  }
  const limits = settings.resourceLimits ? "the resourceLimits given to configure(), " : "";
  return (
    `Check ${limits}any --require or --import that fails in a worker thread, and the system's ` +
    "limits on threads and memory."
  );
}

export function startFailure(cause: unknown): GortError {
  if (cause instanceof GortError) return cause;
  const message = `A thread could not start: ${messageOf(cause)}\n${remedyForStart(cause)}`;
  return clashOfRunningAgain(cause) ?? new GortError("ERR_THREAD_START", message, { cause });
}

/** Loads one of the bundles that are needed only on demand. The build writes the calls of this (scripts/parts.mjs). */
export function loadPart(name: string): unknown {
  const id = `./${name}.cjs`;
  try {
    return loaderHooks.code?.load(id) ?? require(id);
  } catch (cause) {
    const message = `gort could not load a part of itself: ${messageOf(cause)}\n${remedyForStart(cause)}`;
    throw new GortError("ERR_THREAD_START", message, { cause });
  }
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
