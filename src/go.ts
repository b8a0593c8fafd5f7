import { MADE_BY } from "../runtime/closures/closure";
import { codecHooks } from "../runtime/codec/hooks";
import { GortError, invalidArgument } from "../runtime/errors";
import { exitAtTheEnd } from "../runtime/host/ending";
import { ensureRuntime } from "../runtime/host/host";
import { Handle, type LocalRef, refOf, View } from "../runtime/memory/handles";
import { MAIN, self } from "../runtime/memory/roster";
import { procCount } from "../runtime/sched/procs";
import { Exit } from "../runtime/sched/run";
import { spawn } from "../runtime/sched/spawn";
import { failed, nextTurn } from "../runtime/thread/budget";
import { setImmediate } from "../runtime/thread/clock";
import { threadHooks } from "../runtime/thread/hooks";
import { kick } from "../runtime/thread/pump";
import { notSimulated, ownSimulation } from "../runtime/thread/simulation";
import { censusOf, createGroup, MOST_COUNT } from "../runtime/wait/group";
import { checkBoolean, checkFunction, checkInteger, checkOptions, checkSignal } from "./check";
import { arrivingOr, defineClass } from "./handle";

export interface GoOptions {
  /** Shown in dumps, traces and errors. */
  name?: string;
  /** Aborted before the start: never starts. Later: stops a dedicated goroutine, and no other. */
  signal?: AbortSignal;
  /** A thread of its own, outside GOMAXPROCS: it may block, and it can be stopped by force. */
  dedicated?: boolean;
  /**
   * The milliseconds that the function may take, from its start and not from the call. It is then stopped by force, and
   * rejects with ERR_DEADLINE_EXCEEDED. This needs `dedicated`.
   */
  timeout?: number;
  /**
   * How many of its goroutines may be under way; later calls wait, in order. Naming this or `maxQueue` makes
   * a limit, which every `go` that is made from this one shares. It defaults to GOMAXPROCS.
   *
   *     const reports = go.with({ concurrency: 1, maxQueue: 100 });
   */
  concurrency?: number;
  /** How many calls may wait. One more rejects with ERR_QUEUE_FULL, and copies nothing. No limit by default. */
  maxQueue?: number;
}

interface Settings extends GoOptions {
  readonly limit?: Limit;
}

export interface Go {
  /**
   * Runs fn(...args) on a pool thread. Arguments are copied at the call. The promise gives the
   * result or the thrown error; an error that nobody handles is an unhandled rejection.
   */
  <A extends unknown[], R>(fn: (...args: A) => R, ...args: A): Promise<Awaited<R>>;
  /** A `go` with these options, on top of those that this one has. */
  with(options: GoOptions): Go;
  /** How many goroutines its limit has let go and have not ended, on any thread. 0 if it has no limit. */
  readonly running: number;
  /** How many calls its limit is keeping back. */
  readonly queued: number;
}

class Limit extends Handle {
  constructor({ concurrency, maxQueue = MOST_COUNT }: GoOptions = {}) {
    const create = (): LocalRef => {
      const turns = concurrency ?? procCount();
      return createGroup(undefined, turns, turns + maxQueue);
    };
    super(arrivingOr(create), View.Limit);
  }
}

defineClass(View.Limit, Limit);

function checkGoOptions(options: GoOptions): GoOptions {
  const { name, signal, dedicated, timeout, concurrency, maxQueue } = checkOptions(
    options,
    "name",
    "signal",
    "dedicated",
    "timeout",
    "concurrency",
    "maxQueue",
  );
  if (name !== undefined && typeof name !== "string") {
    throw invalidArgument("The name", "a string", name);
  }
  if (dedicated !== undefined) checkBoolean(dedicated, "The option dedicated");
  if (signal !== undefined) checkSignal(signal);
  if (timeout !== undefined && !(typeof timeout === "number" && timeout > 0))
    throw invalidArgument("The option timeout", "a number of milliseconds above 0", timeout);
  checkCount(concurrency, "The option concurrency", 1);
  checkCount(maxQueue, "The option maxQueue", 0);
  return options;
}

function checkCount(value: number | undefined, subject: string, least: number): void {
  if (value !== undefined && value !== Number.POSITIVE_INFINITY)
    checkInteger(value, subject, least, MOST_COUNT);
}

function settingsWith(settings: Settings | undefined, more: GoOptions): Settings {
  const all = { ...settings, ...checkGoOptions(more) };
  const makesLimit = (more?.concurrency ?? more?.maxQueue) !== undefined;
  if (all.timeout !== undefined && !all.dedicated)
    throw new GortError(
      "ERR_INVALID_ARGUMENT",
      "The option timeout stops a goroutine by force, which needs a thread of its own. Add dedicated: true, or pass the " +
        "goroutine a context from withTimeout() and have it check ctx.err().",
    );
  // A timer would keep the process alive for a goroutine that waits for ever.
  if (all.timeout === Number.POSITIVE_INFINITY) all.timeout = undefined;
  return { ...all, limit: makesLimit ? new Limit(all) : settings?.limit };
}

const SETTINGS = Symbol("settings");
type Made = { [SETTINGS]: Settings | undefined };

function censusFor(go: Made): readonly number[] {
  const limit = go[SETTINGS]?.limit;
  return limit === undefined ? [0, 0] : censusOf(refOf(limit).at);
}

/** Accessors of its own would make each `with` several times slower. */
const goPrototype: object = Object.create(Function.prototype, {
  running: {
    get(this: Made): number {
      return censusFor(this)[0];
    },
  },
  queued: {
    get(this: Made): number {
      return censusFor(this)[1];
    },
  },
  [MADE_BY]: {
    get(this: Made): unknown[] {
      return [makeGo, this[SETTINGS]];
    },
  },
});

/** @internal */
export function makeGo(options: Settings | undefined): Go {
  function go(fn: unknown, ...args: unknown[]): Promise<unknown> {
    try {
      const body = checkFunction(fn, "The first argument of go");
      options?.signal?.throwIfAborted();
      ensureRuntime();
      const { mover } = codecHooks;
      const result = mover
        ? mover.transferring(() => spawn(body, args, options))
        : spawn(body, args, options);
      ownSimulation()?.afterSpawn();
      return result;
    } catch (error) {
      return failed(error);
    }
  }
  go.with = (more: GoOptions): Go => makeGo(settingsWith(options, more));
  go[SETTINGS] = options;
  return Object.setPrototypeOf(go, goPrototype);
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
  if (ownSimulation() !== undefined) throw notSimulated(name, "Call it outside simulate().");
  if ((self === 0 || self === MAIN) && threadHooks.inlineTask?.() === undefined) return;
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
