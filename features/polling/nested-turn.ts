// A turn of the event loop from inside the program's own code, for a loop that waits on something that only
// this thread can do. Node offers no such thing, so this does the parts that can be done: the inbox, timers
// and ticks. Input and output do not run, and promises do not if the loop is itself in a microtask.

import { clearImmediate } from "node:timers";
import { clearTimeout, housekeeping, setTimeout } from "../../runtime/thread/clock";
import { ignore } from "../../runtime/thread/promises";
import { emptyInbox } from "../../runtime/thread/pump";
import { resumeNext } from "../../runtime/thread/ready";

type Callback = (...args: unknown[]) => void;

/** A timer, or the head of the ring of those with one duration. */
interface Timer extends NodeJS.Timeout {
  readonly _idlePrev: Timer;
  readonly _idleStart: number;
  readonly _idleTimeout: number;
  _timerArgs: unknown[] | undefined;
  readonly _repeat: number | null;
  readonly _destroyed: boolean;
  _onTimeout: Callback;
}

interface Immediate extends NodeJS.Immediate {
  readonly _idleNext: Immediate | null;
  readonly _argv: unknown[] | undefined;
  readonly _destroyed: boolean;
}

interface Internals {
  _tickCallback?(): void;
  _fatalException(error: unknown): void;
}

/** Reads a variable of Node's timers, given one of their functions. */
export type Reader = (fn: object, name: string) => unknown;

/** Node's own, once they have been looked for. */
const queues = {
  lists: undefined as Record<string, Timer> | undefined,
  immediates: undefined as { readonly head: Immediate | null } | undefined,
  hasLooked: false,
};

/** How many of these turns are under way. */
export let nesting = 0;

/** A timer that never fires. It holds the timers' own time, and its methods lead to their variables. */
export function probeTimer(): Timer {
  const timer = setTimeout(ignore, 1) as Timer;
  clearTimeout(timer);
  return timer;
}

function dueTimers(read: Reader): Timer[] {
  const present = probeTimer();
  if (!queues.hasLooked) {
    queues.lists = read(present.refresh, "timerListMap") as typeof queues.lists;
    queues.immediates = read(present.refresh, "immediateQueue") as typeof queues.immediates;
    queues.hasLooked = true;
  }
  const dueAt = (timer: Timer): number => timer._idleStart + timer._idleTimeout;
  const due: Timer[] = [];
  for (const list of Object.values(queues.lists ?? {}))
    for (let at = list._idlePrev; at !== list && dueAt(at) <= present._idleStart; at = at._idlePrev)
      if (!housekeeping.has(at._onTimeout)) due.push(at);
  return due.sort((a, b) => dueAt(a) - dueAt(b));
}

function fire(timer: Timer): void {
  // Clearing it drops the callback, and on Node 26 the arguments too.
  const { _onTimeout: callback, _timerArgs: args } = timer;
  if (timer._repeat === null) clearTimeout(timer);
  else timer.refresh();
  // It may yet be refreshed.
  [timer._onTimeout, timer._timerArgs] = [callback, args];
  Reflect.apply(callback, timer, args ?? []);
}

function fireImmediate(immediate: Immediate): void {
  const { _onImmediate: callback, _argv: args } = immediate;
  clearImmediate(immediate);
  Reflect.apply(callback, immediate, args ?? []);
}

/** The callbacks that are due, in Node's order. Each does nothing if an earlier one has cleared it. */
export function dueCallbacks(read: Reader): (() => void)[] {
  const due = dueTimers(read).map((timer) => () => timer._destroyed || fire(timer));
  for (let at = queues.immediates?.head; at; at = at._idleNext) {
    const immediate = at;
    if (housekeeping.has(at._onImmediate)) continue;
    due.push(() => immediate._destroyed || fireImmediate(immediate));
  }
  return due;
}

/** Runs the callbacks, and whatever has come in. Returns whether promises could run too. */
export function takeNestedTurn(callbacks: readonly (() => void)[]): boolean {
  const internals = process as unknown as Internals;
  let hasRunPromises = false;
  const resumeAll = (): void => {
    emptyInbox();
    while (resumeNext());
    Promise.resolve().then(() => {
      hasRunPromises = true;
    });
  };
  nesting++;
  for (const callback of [...callbacks, resumeAll]) {
    try {
      callback();
      internals._tickCallback?.();
    } catch (error) {
      // It is uncaught, and none of the loop's business.
      internals._fatalException(error);
    }
  }
  nesting--;
  return hasRunPromises;
}
