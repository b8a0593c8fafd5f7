import { isAnyMoved, moving } from "../runtime/codec/moves";
import { GortError, invalidArgument } from "../runtime/errors";
import { exitAtTheEnd } from "../runtime/host/ending";
import { ensureRuntime } from "../runtime/host/host";
import { MAIN, self } from "../runtime/memory/roster";
import { Exit } from "../runtime/sched/run";
import { spawn } from "../runtime/sched/spawn";
import { failed, nextTurn } from "../runtime/thread/budget";
import { setImmediate } from "../runtime/thread/clock";
import { kick } from "../runtime/thread/pump";
import { checkFunction, checkOptions, checkSignal } from "./check";

export interface GoOptions {
  /** Shown in dumps, traces and errors. */
  name?: string;
  /** Aborted before the start: never starts. Later: stops a dedicated goroutine, and no other. */
  signal?: AbortSignal;
  /** A thread of its own, outside GOMAXPROCS: it may block, and it can be stopped by force. */
  dedicated?: boolean;
}

export interface Go {
  /**
   * Runs fn(...args) on a pool thread. Arguments are copied at the call. The promise gives the
   * result or the thrown error; an error that nobody handles is an unhandled rejection.
   */
  <A extends unknown[], R>(fn: (...args: A) => R, ...args: A): Promise<Awaited<R>>;
  /** A `go` with these options, on top of those that this one has. */
  with(options: GoOptions): Go;
}

function checkGoOptions(options: GoOptions): GoOptions {
  const { name, signal, dedicated } = checkOptions(options);
  if (name !== undefined && typeof name !== "string") {
    throw invalidArgument("The name", "a string", name);
  }
  if (dedicated !== undefined && typeof dedicated !== "boolean") {
    throw invalidArgument("The option dedicated", "true or false", dedicated);
  }
  if (signal !== undefined) checkSignal(signal);
  return options;
}

function makeGo(options: GoOptions | undefined): Go {
  function go(fn: unknown, ...args: unknown[]): Promise<unknown> {
    try {
      const body = checkFunction(fn, "The first argument of go");
      options?.signal?.throwIfAborted();
      ensureRuntime();
      return isAnyMoved ? moving(() => spawn(body, args, options)) : spawn(body, args, options);
    } catch (error) {
      return failed(error);
    }
  }
  go.with = (more: GoOptions): Go => makeGo({ ...options, ...checkGoOptions(more) });
  return go as Go;
}

/**
 * Starts a goroutine.
 *
 *     const sizes = await Promise.all(files.map((file) => go(packedSize, file)));
 */
export const go: Go = makeGo(undefined);

/** Lets the thread's other goroutines, its timers and its I/O run. */
export function gosched(): Promise<void> {
  if (self !== 0) kick();
  return nextTurn();
}

/** Ends this goroutine by unwinding: finally blocks run, and its promise gives undefined. */
export function goexit(): never {
  throw new Exit("goexit() was called outside a goroutine, or caught on its way out");
}

/** @internal */
export function requireMainThread(name: string): void {
  if (self === 0 || self === MAIN) return;
  throw new GortError(
    "ERR_INVALID_ARGUMENT",
    `${name} works only on the main thread. Call it there, outside any goroutine.`,
  );
}

function flushed(stream: NodeJS.WriteStream): Promise<unknown> {
  return new Promise((resolve) => stream.write("", resolve));
}

/**
 * Runs fn on the main thread, then flushes output and ends the process, as Go's main does. An error
 * is reported as an uncaught exception. After `goexit`, the process ends with its last goroutine.
 */
export async function main(fn: () => unknown): Promise<never> {
  requireMainThread("main()");
  const body = checkFunction(fn, "The argument of main");
  let failure: { readonly error: unknown } | undefined;
  try {
    await body();
  } catch (error) {
    failure = { error };
  }
  if (failure?.error instanceof Exit) {
    ensureRuntime();
    exitAtTheEnd();
    return new Promise(() => {});
  }
  await Promise.all([flushed(process.stdout), flushed(process.stderr)]);
  return new Promise(() => {
    if (failure !== undefined) {
      setImmediate(() => {
        throw failure.error;
      });
    }
    // Also when a handler of uncaught exceptions has let the process go on.
    setImmediate(() => process.exit(failure === undefined ? undefined : process.exitCode || 1));
  });
}
