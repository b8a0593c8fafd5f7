// The JavaScript side of a wait: its promise, its AbortSignal, and what happens when it is posted.

import { wait as waitOnWord } from "../memory/atomics";
import { enter, leave } from "../memory/critical";
import { Ledger, LedgerOf } from "../memory/ledger";
import { recoverFromOverflow } from "../memory/lock";
import { Kind } from "../memory/map";
import { MAIN, self } from "../memory/roster";
import { offAbort, onAbort } from "../thread/abort";
import { isQuick, lastReading } from "../thread/budget";
import { now } from "../thread/clock";
import { type InlineTask, threadHooks } from "../thread/hooks";
import { Bell, bellAt, moveBell } from "../thread/inbox";
import { ignore, pending, type Resolve, rejectWith, takeResolve } from "../thread/promises";
import { emptyInbox, kick, onRecord } from "../thread/pump";
import { becomeQuiescent } from "../thread/quiescence";
import { wakeInTurn } from "../thread/ready";
import { countWakeSource, wakeSourceOf } from "../thread/wake-sources";
import { waitHooks } from "./hooks";
import {
  createWait,
  describeWait,
  detailsOf,
  freeWait,
  type Outcome,
  outcomeOf,
  overtake,
  setBeginning,
  setSlot,
  slotOfWait,
  tellTargets,
  winnerOf,
  withdraw,
} from "./waits";

/** Gives the result of a settled wait, or throws. Called in a critical section. */
export type Finish<S> = (outcome: Outcome, node: number, subject: S) => unknown;

/** What few waits have. */
interface Extras {
  /** On the main thread: to mark it handled before a deadlock or a shutdown rejects it. */
  promise?: Promise<unknown>;
  /** For a goroutine's wait on the main thread. */
  isInline?: true;
  signal?: AbortSignal;
  listener?: () => void;
}

export class Waiter {
  resolve: Resolve = ignore;
  /** null for a wait in the background, which no code is held up by. */
  extras: Extras | null | undefined = undefined;

  constructor(
    /** 0 once it has ended. */
    public wait: number,
    readonly finish: Finish<never>,
    /** Keeps the handles of the targets alive. */
    readonly subject: unknown,
  ) {}
}

const waiters = new Ledger<Waiter>(LedgerOf.Waits);
let inBackground = 0;
let inlineCount = 0;
let lastParked: Waiter | undefined;

/** The waiter that `park` has made since the last call, if any. */
export function takeLastParked(): Waiter | undefined {
  const waiter = lastParked;
  lastParked = undefined;
  return waiter;
}

/** In a critical section, before any lock is taken. Follow it with `register`, `park` or `freeWait`. */
export function beginWait(nodeCount: number): number {
  waiters.reserve();
  return createWait(nodeCount);
}

/** For a wait whose nodes are enqueued, in the same critical section. */
export function register<S>(wait: number, finish: Finish<S>, subject: S): Waiter {
  const slot = waiters.add(wait, undefined);
  setSlot(wait, slot);
  const waiter = new Waiter(wait, finish, subject);
  waiters.set(slot, waiter);
  kick();
  setBeginning(wait, isQuick() ? lastReading() : now());
  return waiter;
}

export function park<T, S>(
  wait: number,
  finish: Finish<S>,
  subject: S,
  signal: AbortSignal | undefined,
): Promise<T> {
  const waiter = register(wait, finish, subject);
  const promise = pending<T>();
  waiter.resolve = takeResolve();
  lastParked = waiter;
  if (self === MAIN) waiter.extras = { promise };
  if (signal !== undefined) listen(waiter, signal);
  tellTargets(wait);
  waitHooks.parked?.(wait);
  const task = threadHooks.inlineTask?.();
  return task === undefined ? promise : parkInline(task, waiter, promise);
}

function parkInline<T>(task: InlineTask, waiter: Waiter, promise: Promise<T>): Promise<T> {
  (waiter.extras as Extras).isInline = true;
  inlineCount++;
  return task.waitFor(promise, {
    describe(): string {
      const what = waiter.wait === 0 ? undefined : describeWait(waiter.wait);
      return what === undefined ? "its turn" : [what, ...detailsOf(waiter.wait)].join(", ");
    },
    cancel: () => void retract(waiter),
    overtake: () => overtake(waiter.wait),
  });
}

/** A wait that calls back. It keeps neither its target nor the process alive, and does not count towards a deadlock. */
export function parkInBackground(wait: number, callback: () => void): Waiter {
  const waiter = register(wait, ignore, undefined);
  waiter.resolve = threadHooks.simulation?.bind(callback) ?? callback;
  waiter.extras = null;
  inBackground++;
  tellTargets(wait);
  return waiter;
}

function listen(waiter: Waiter, signal: AbortSignal): void {
  const listener = (): void => cancel(waiter, signal.reason);
  waiter.extras = { ...waiter.extras, signal, listener };
  onAbort(signal, listener);
  countWakeSource(wakeSourceOf(signal), 1);
}

function forget(waiter: Waiter): void {
  const { wait, extras } = waiter;
  waiter.wait = 0;
  if (lastParked === waiter) lastParked = undefined;
  waiters.remove(slotOfWait(wait));
  if (extras?.isInline) inlineCount--;
  if (extras === null) inBackground--;
  else if (extras?.signal !== undefined) {
    offAbort(extras.signal, extras.listener as () => void);
    countWakeSource(wakeSourceOf(extras.signal), -1);
  }
  tellTargets(wait);
  waitHooks.unparked?.(wait);
  freeWait(wait);
}

/** Ends a wait and returns true, unless it has been settled: then its outcome stands. */
export function retract(waiter: Waiter): boolean {
  if (waiter.wait === 0) return false;
  enter();
  try {
    withdraw(waiter.wait);
    if (winnerOf(waiter.wait) !== 0) return false;
    forget(waiter);
  } finally {
    leave();
  }
  kick();
  return true;
}

function cancel(waiter: Waiter, reason: unknown): void {
  if (retract(waiter)) rejectWith(waiter.resolve, reason);
}

function deliver(wait: number): (() => void) | undefined {
  const waiter = waiters.get(slotOfWait(wait));
  let result: unknown;
  try {
    const node = winnerOf(wait);
    withdraw(wait, node);
    result = waiter.finish(outcomeOf(wait), node, waiter.subject as never);
  } catch (error) {
    rejectWith(waiter.resolve, error);
    return undefined;
  } finally {
    forget(waiter);
  }
  if (waiter.extras === null) return waiter.resolve as () => void;
  wakeInTurn(waiter.resolve, result, waiter.subject);
  return undefined;
}

onRecord(Kind.Wait, deliver);

export function waiterCount(): number {
  return waiters.count - inBackground;
}

/** On the main thread, this and the next are about the program's own code, and no goroutine's. */
export function hasWaiters(): boolean {
  return waiters.count > inBackground + inlineCount;
}

export function rejectWaiters(error: unknown): void {
  for (const waiter of waiters.values()) {
    if (waiter.extras === null || waiter.extras?.isInline) continue;
    waiter.extras?.promise?.catch(ignore);
    cancel(waiter, error);
  }
}

/**
 * Blocks the thread until `isDone`. `tend` is called before each sleep, and gives the longest that
 * it may last.
 */
export function block(isDone: () => boolean, tend: () => number): void {
  recoverFromOverflow();
  for (;;) {
    emptyInbox();
    if (isDone()) break;
    const timeout = tend();
    const bell = timeout === Number.POSITIVE_INFINITY ? Bell.Quiescent : Bell.Asleep;
    const asleep =
      bell === Bell.Quiescent ? becomeQuiescent(Bell.Awake) : moveBell(Bell.Awake, bell);
    if (asleep) waitOnWord(bellAt(self), bell, timeout);
  }
  kick();
}
