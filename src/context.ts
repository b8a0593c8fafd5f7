import { constants } from "node:os";
import { GortError, invalidArgument, messageOf } from "../runtime/errors";
import { ensureRuntime } from "../runtime/host/host";
import {
  defineView,
  Handle,
  type LocalRef,
  makeHandleOf,
  refOf,
  View,
  viewOf,
} from "../runtime/memory/handles";
import { noteNewHandle } from "../runtime/modules/own-handles";
import { offAbort, onAbort } from "../runtime/thread/abort";
import {
  hasListener,
  holdFollowedSignals,
  holdWhileListenedTo,
  letGo,
} from "../runtime/thread/listened-signals";
import { polled } from "../runtime/thread/simulation";
import {
  alwaysLive,
  countWakeSource,
  markOwnSignal,
  type WakeSource,
  wakeSourceOf,
} from "../runtime/thread/wake-sources";
import {
  cancelWith,
  causeOf,
  createContext,
  deadlineOf,
  Ending,
  endingOf,
  inheritValues,
  lookUp,
  setEntry,
  watchContext,
} from "../runtime/wait/context";
import type { RecvChan } from "./chan";
import { checkDuration, checkSignal } from "./check";
import { requireMainThread } from "./go";

/** Carries cancellation, a deadline and values through a tree that spans threads. */
export interface Context {
  /** Closed when the context ends. */
  readonly done: RecvChan<void>;
  /** For fetch, fs and other Node APIs, on whichever thread reads it. */
  readonly signal: AbortSignal;
  /** As Date.now(). */
  readonly deadline: number | undefined;
  /** ERR_CANCELED or ERR_DEADLINE_EXCEEDED, with any cause. Current even in a loop that never awaits. */
  err(): GortError | undefined;
  /** A copy of the nearest value that `withValue` gave this key. */
  value(key: string | symbol): unknown;
}

/** When `cancel` returns, the context and all below it have ended, on every thread. */
export type Cancelable = [ctx: Context, cancel: (cause?: unknown) => void];

const NEVER = Number.POSITIVE_INFINITY;

/** @internal */
export class SharedContext extends Handle implements Context {
  #error: GortError | undefined;
  #controller: AbortController | undefined;

  get done(): RecvChan<void> {
    return viewOf(refOf(this), View.RecvChan);
  }

  get signal(): AbortSignal {
    if (this.#controller === undefined) {
      this.#controller = new AbortController();
      markOwnSignal(this.#controller.signal);
      if (this !== root && this.err() === undefined) watch(this, this.#controller.signal);
    }
    this.err();
    return this.#controller.signal;
  }

  get deadline(): number | undefined {
    const deadline = deadlineOf(refOf(this).at);
    return deadline === NEVER ? undefined : deadline;
  }

  err(): GortError | undefined {
    return polled(SharedContext.ending(this));
  }

  /** `err`, for gort's own loops, which never wait on it. */
  static ending(context: Context): GortError | undefined {
    const own = context as SharedContext;
    own.#error ??= errorOf(refOf(own).at);
    if (own.#error !== undefined && own.#controller?.signal.aborted === false) {
      letGo(own.#controller.signal);
      own.#controller.abort(own.#error);
    }
    return own.#error;
  }

  value(key: string | symbol): unknown {
    return lookUp(refOf(this).at, checkKey(key));
  }
}

/** A signal that the program keeps must abort, so it keeps its context alive. */
const contextsOfSignals = new WeakMap<AbortSignal, SharedContext>();

function watch(context: SharedContext, signal: AbortSignal): void {
  contextsOfSignals.set(signal, context);
  holdWhileListenedTo(signal);
  watchWeakly(refOf(context), new WeakRef(signal), context.deadline !== undefined);
}

/** It is a function of its own so that its closures hold neither the context nor the signal. */
function watchWeakly(ref: LocalRef, weak: WeakRef<AbortSignal>, hasDeadline: boolean): void {
  const isAwaited = (): boolean => {
    const signal = weak.deref();
    return signal !== undefined && hasListener(signal);
  };
  const end = hasDeadline ? isAwaited : undefined;
  watchContext(ref, () => {
    countWakeSource(end, -1);
    contextsOfSignals.get(weak.deref() as AbortSignal)?.err();
  });
  countWakeSource(end, 1);
}

function errorOf(context: number): GortError | undefined {
  const ending = endingOf(context);
  if (ending === Ending.None) return undefined;
  if (ending === Ending.Expired) {
    return new GortError("ERR_DEADLINE_EXCEEDED", "context deadline exceeded");
  }
  const cause = causeOf(context);
  if (cause === undefined) return new GortError("ERR_CANCELED", "context canceled");
  return new GortError("ERR_CANCELED", `context canceled: ${messageOf(cause)}`, { cause });
}

defineView(View.Context, (ref) => {
  holdFollowedSignals();
  return new SharedContext(ref, View.Context);
});
defineView(View.Cancel, (ref) => {
  const cancel = (cause?: unknown): void => cancelWith(ref.at, cause);
  return makeHandleOf(cancel, ref, View.Cancel);
});

function checkKey(key: string | symbol): string | symbol {
  if (typeof key === "string" || (typeof key === "symbol" && Symbol.keyFor(key) !== undefined))
    return key;
  throw invalidArgument("A context's key", "a string, or a symbol from Symbol.for()", key);
}

let root: Context | undefined;

/** The context that never ends. */
export function background(): Context {
  ensureRuntime();
  root ??= viewOf<Context>(createContext(0, NEVER, NEVER), View.Context);
  return root;
}

function recordOf(parent: Context): number {
  if (!(parent instanceof SharedContext)) {
    const hint = Array.isArray(parent) ? " (write const [ctx, cancel] = ...)" : "";
    throw invalidArgument("The parent", `a context, such as background()${hint}`, parent);
  }
  // The root has nothing to pass down, so its children start trees, and locks, of their own.
  return parent === root ? 0 : refOf(parent).at;
}

/** @internal */
export function childOf(parent: Context, timeout = NEVER, deadline = NEVER): LocalRef {
  return createContext(recordOf(parent), timeout, deadline);
}

/** Has the parent's values, and never ends. */
export function withoutCancel(parent: Context): Context {
  const values = recordOf(parent);
  const ref = createContext(0, NEVER, NEVER);
  inheritValues(ref.at, values);
  return viewOf(ref, View.Context);
}

function cancelable(ref: LocalRef): Cancelable {
  noteNewHandle();
  return [viewOf(ref, View.Context), viewOf(ref, View.Cancel)];
}

export function withCancel(parent: Context): Cancelable {
  return cancelable(childOf(parent));
}

/** Ends after `duration` milliseconds, or with its parent if that is sooner. */
export function withTimeout(parent: Context, duration: number): Cancelable {
  const timeout = checkDuration(duration, "The duration");
  return cancelable(childOf(parent, timeout, Date.now() + timeout));
}

/** Ends at `when`, a Date or a value of Date.now(), or with its parent if that is sooner. */
export function withDeadline(parent: Context, when: number | Date): Cancelable {
  const deadline = when instanceof Date ? when.getTime() : when;
  if (typeof deadline !== "number" || Number.isNaN(deadline)) {
    throw invalidArgument("The deadline", "a Date or a value of Date.now()", when);
  }
  return cancelable(childOf(parent, deadline - Date.now(), deadline));
}

/** The value is copied at the call. */
export function withValue(parent: Context, key: string | symbol, value: unknown): Context {
  checkKey(key);
  const ref = childOf(parent);
  setEntry(ref.at, key, value);
  return viewOf(ref, View.Context);
}

/** @internal The signal is read once: each reading of it may be the one that aborts it. */
export function whenEnded({ signal }: Context, callback: () => void): void {
  if (signal.aborted) callback();
  else signal.addEventListener("abort", callback);
}

/** Until the context ends, a program that only waits for it is not deadlocked. */
function expectFromOutside(context: Context, end: WakeSource | undefined): void {
  countWakeSource(end, 1);
  whenEnded(context, () => countWakeSource(end, -1));
}

/** Cancelled when the signal aborts, with its reason as the cause. */
export function withSignal(parent: Context, signal: AbortSignal): Cancelable {
  checkSignal(signal);
  const [context, cancel] = withCancel(parent);
  const listener = (): void => cancel(signal.reason);
  if (signal.aborted) listener();
  else {
    onAbort(signal, listener);
    whenEnded(context, () => offAbort(signal, listener));
    expectFromOutside(context, wakeSourceOf(signal));
  }
  return [context, cancel];
}

/**
 * Cancelled by one of these process signals, by default SIGINT and SIGTERM. They get their usual
 * effect back when `cancel` is called. Main thread only.
 */
export function notifyContext(parent: Context, ...signals: NodeJS.Signals[]): Cancelable {
  requireMainThread("notifyContext()");
  const names: NodeJS.Signals[] = signals.length > 0 ? signals : ["SIGINT", "SIGTERM"];
  for (const name of names) {
    if (Object.hasOwn(constants.signals, name) && name !== "SIGKILL" && name !== "SIGSTOP")
      continue;
    throw invalidArgument("A signal", 'the name of one that can be caught, such as "SIGINT"', name);
  }
  const [listening, stop] = withCancel(parent);
  const [context, cancel] = withCancel(listening);
  const listener = (name: NodeJS.Signals): void => cancel(name);
  for (const name of names) process.on(name, listener);
  whenEnded(listening, () => {
    for (const name of names) process.off(name, listener);
  });
  expectFromOutside(context, alwaysLive);
  return [context, stop];
}
