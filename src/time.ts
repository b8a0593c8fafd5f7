// Channels carry Date.now(). After stop() or reset() no stale value arrives.

import { invalidArgument } from "../runtime/errors";
import { ensureRuntime } from "../runtime/host/host";
import { Handle, refOf, View, viewOf } from "../runtime/memory/handles";
import { offAbort, onAbort } from "../runtime/thread/abort";
import { Alarm, timeAfter } from "../runtime/thread/alarm";
import { threadHooks } from "../runtime/thread/hooks";
import { createTimer, setTimer } from "../runtime/wait/timer";
import type { RecvChan } from "./chan";
import { checkDuration, checkFunction, signalOf, type WaitOptions } from "./check";
import { background, type Context, withValue } from "./context";
import { go, gosched } from "./go";
import { arrivingOr, defineClass } from "./handle";

const NEVER = Number.POSITIVE_INFINITY;

/** Waits for at least `duration` milliseconds, however many that is. */
export function sleep(duration: number, options?: WaitOptions): Promise<void> {
  let alarm: Alarm | undefined;
  const promise = new Promise<void>((resolve, reject) => {
    const when = timeAfter(checkDuration(duration, "The duration"));
    const signal = signalOf(options);
    if (duration <= 0) resolve(gosched());
    else if (signal === undefined) alarm = new Alarm(when, resolve);
    else {
      const abort = (): void => {
        alarm?.clear();
        reject(signal.reason);
      };
      alarm = new Alarm(when, () => resolve(offAbort(signal, abort)));
      onAbort(signal, abort);
    }
  });
  const task = alarm && threadHooks.inlineTask?.();
  return (
    task?.waitFor(promise, {
      describe: () => `sleep(${duration})`,
      cancel: () => alarm?.clear(),
    }) ?? promise
  );
}

/** A channel that gets the time once, after `duration`. It costs nothing while nobody waits on it. */
export function after(duration: number): RecvChan<number> {
  const delay = checkDuration(duration, "The duration");
  ensureRuntime();
  return viewOf(createTimer(delay, 0), View.RecvChan);
}

/** @internal The goroutine of `afterFunc`. Every thread has it. */
export function afterFuncGoroutine(holder: Context): unknown {
  return (holder.value("fn") as () => unknown)();
}

/** What `afterFunc` gives. It belongs to the thread that made it. */
export interface FuncTimer {
  /** Returns false if the goroutine has been started already, or this was stopped. */
  stop(): boolean;
  /** Sets it going again from now, and returns what `stop` would have. */
  reset(duration: number): boolean;
}

/**
 * Starts `fn` as a goroutine after `duration`, and keeps the process alive until then. Its captures are
 * copied at this call.
 */
export function afterFunc(duration: number, fn: () => unknown): FuncTimer {
  checkDuration(duration, "The duration");
  const holder = withValue(
    background(),
    "fn",
    checkFunction(fn, "The second argument of afterFunc"),
  );
  const start = go.with({ name: fn.name || "afterFunc" });
  let alarm: Alarm | undefined;
  const ring = (): void => {
    alarm = undefined;
    void start(afterFuncGoroutine, holder);
  };
  const stop = (): boolean => {
    const wasSet = alarm !== undefined;
    alarm?.clear();
    alarm = undefined;
    return wasSet;
  };
  const reset = (next: number): boolean => {
    const when = timeAfter(checkDuration(next, "The duration"));
    const wasSet = stop();
    alarm = new Alarm(when, ring);
    return wasSet;
  };
  reset(duration);
  return { stop, reset };
}

/** Sends the time on `c` once. */
export class Timer extends Handle {
  constructor(duration: number) {
    super(
      arrivingOr(() => createTimer(checkDuration(duration, "The duration"), 0)),
      View.Timer,
    );
  }

  get c(): RecvChan<number> {
    return viewOf(refOf(this), View.RecvChan);
  }

  /** Returns false if the timer's value was received already, or it was stopped. */
  stop(): boolean {
    return setTimer(refOf(this).at, NEVER, 0);
  }

  /** Starts it again from now. Returns what `stop` would have. */
  reset(duration: number): boolean {
    return setTimer(refOf(this).at, checkDuration(duration, "The duration"), 0);
  }
}

function checkPeriod(period: number): number {
  if (typeof period === "number" && period > 0) return period;
  throw invalidArgument("A ticker's period", "a positive number of milliseconds", period);
}

/** Sends the time on `c` once in each period, and drops the ticks that a slow reader misses. */
export class Ticker extends Handle {
  constructor(period: number) {
    super(
      arrivingOr(() => createTimer(checkPeriod(period), period)),
      View.Ticker,
    );
  }

  get c(): RecvChan<number> {
    return viewOf(refOf(this), View.RecvChan);
  }

  /** As in Go, this does not close `c`. */
  stop(): void {
    setTimer(refOf(this).at, NEVER, 0);
  }

  reset(period: number): void {
    setTimer(refOf(this).at, checkPeriod(period), period);
  }
}

defineClass(View.Timer, Timer);
defineClass(View.Ticker, Ticker);
