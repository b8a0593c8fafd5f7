// Runs a goroutine on this thread, from reading its function to packing its result.

import { noteConstants } from "../closures/constants/changes";
import type { Watch } from "../codec/guards";
import { codecHooks } from "../codec/hooks";
import { pack, packImmediate, peek } from "../codec/pack";
import { readFunction } from "../codec/pack-function";
import { ASSERTS, invariant } from "../invariants";
import { depth, enter, leave } from "../memory/critical";
import { Ledger, LedgerOf } from "../memory/ledger";
import { MAIN, self } from "../memory/roster";
import { NotLoaded } from "../modules/load";
import type { AnyFunction } from "../scripts/rebuild";
import { lastReading } from "../thread/budget";
import { Counter, count, setCounter } from "../thread/counters";
import { isThenable } from "../thread/promises";
import { kick } from "../thread/pump";
import { followZone } from "../thread/zone";
import { reportCoverage } from "../toolchains/coverage";
import { withCarried } from "./carriers";
import { noteEnd, noteStart } from "./durations";
import { deliverOutcome, leaveEarly, packFailure } from "./finish";
import { isStage } from "./function-habits";
import {
  argumentCell,
  argumentCount,
  carriedCell,
  emptyCells,
  Flag,
  groupOf,
  hasFlag,
  labelOf,
  movePhase,
  noteStarted,
  Phase,
  phaseOf,
  runnerOf,
  runnerSlotOf,
  timeCell,
  valueCell,
} from "./goroutine";
import { schedHooks } from "./hooks";
import { followHolder } from "./limit-deadlock";
import { holdsLock, watchLockedCopies } from "./lost-writes";
import { countFinish, countStart } from "./placement";
import { awaitRoom, fill, hasParcels } from "./room";
import { runSetUps } from "./set-ups";
import { beginTiming, endTiming } from "./timing";

/** What `goexit` throws. */
export class Exit extends Error {
  override name = "Goexit";
}

/** What became of an attempt to start a goroutine. */
export const enum Start {
  Finished,
  /** It returned a promise, so microtasks are ready. */
  Suspended,
}

/** The item is the captured binary data to check at the end, if there is any. */
export const started: Ledger<Watch[]> = new Ledger(LedgerOf.Started);

let watches: Watch[] = [];

function invoke(g: number, fn: AnyFunction, args: unknown[]): unknown {
  const call = { g, fn };
  schedHooks.calling?.(call);
  return Reflect.apply(call.fn, undefined, args);
}

/** Takes charge of a goroutine, in the same critical section that took it from its queue. */
export function adopt(g: number): void {
  if (ASSERTS)
    invariant(
      depth > 0 && phaseOf(g) < Phase.Returned,
      "a goroutine is adopted before its end, in the section that took it",
    );
  noteStarted(g, started.add(g, undefined));
  countStart(g);
  count(Counter.Ran);
}

function end(g: number, outcome: Phase, brief: boolean): void {
  enter();
  try {
    if (ASSERTS) invariant(runnerOf(g) === self, "a started goroutine ends on its own thread");
    if (hasFlag(g, Flag.Timed)) noteEnd(g);
    if (self !== MAIN) reportCoverage();
    schedHooks.ended?.(g, outcome !== Phase.Returned);
    started.remove(runnerSlotOf(g));
    countFinish(g, brief);
    deliverOutcome(g, outcome);
  } finally {
    leave();
  }
  kick();
}

/** If the heap has no room for its value yet, the goroutine ends later. */
function endWithValue(g: number, outcome: Phase, brief: boolean): void {
  if (!hasParcels(g)) {
    end(g, outcome, brief);
    return;
  }
  enter();
  // The next of its limit may hold the room that it needs.
  leaveEarly(g);
  leave();
  awaitRoom(g, (hasLanded) => end(g, hasLanded ? outcome : Phase.HeapFull, brief));
}

function packResult(g: number, result: unknown): void {
  const before = fill(g);
  try {
    const { mover } = codecHooks;
    if (mover) mover.transferring(() => pack(result, valueCell(g), "the result"), true);
    else pack(result, valueCell(g), "the result");
  } finally {
    fill(before);
  }
}

function packError(g: number, error: unknown): Phase {
  // A group must have the error before the goroutine leaves it, so that one cannot be a parcel.
  const before = fill(hasFlag(g, Flag.Detached) ? 0 : g);
  const outcome = packFailure(g, error);
  fill(before);
  return outcome;
}

function returned(g: number, result: unknown, brief: boolean): void {
  let outcome = Phase.Returned;
  try {
    const watched: Watch[] | undefined = started.get(runnerSlotOf(g));
    if (watched !== undefined) for (const watch of watched) watch(result);
    const cell = valueCell(g);
    // Outside a section, the thread may have been stopped and the record freed.
    enter();
    const isPacked = hasFlag(g, Flag.Detached) || packImmediate(result, cell);
    leave();
    if (!isPacked) packResult(g, result);
  } catch (error) {
    outcome = packError(g, error);
  }
  endWithValue(g, outcome, brief);
}

function threw(g: number, error: unknown, brief: boolean): void {
  if (error instanceof Exit) returned(g, undefined, brief);
  else endWithValue(g, packError(g, error), brief);
}

// Bound to a goroutine's address: a bound function is half the size of a closure and its context.
function onFulfilled(this: number, result: unknown): void {
  returned(this, result, false);
}

function onRejected(this: number, error: unknown): void {
  threw(this, error, false);
}

function readArguments(g: number): unknown[] {
  if (hasFlag(g, Flag.Spread)) {
    const all = peek(argumentCell(g, 0), true, watches) as unknown[];
    if (holdsLock(argumentCell(g, 0))) watches.push(...watchLockedCopies(all, labelOf(g)));
    return all;
  }
  const args = new Array(argumentCount(g));
  for (let index = 0; index < args.length; index++) {
    args[index] = peek(argumentCell(g, index), true, watches);
  }
  return args;
}

function failToRead(g: number, error: unknown): Start {
  watches = [];
  if (error instanceof NotLoaded) {
    schedHooks.loading?.(error.loaded);
    error.loaded.then(
      () => call(g),
      (failure: unknown) => failToRead(g, failure),
    );
    return Start.Suspended;
  }
  enter();
  emptyCells(g);
  leave();
  threw(g, error, true);
  return Start.Finished;
}

function call(g: number): Start {
  let fn: AnyFunction;
  let args: unknown[];
  try {
    schedHooks.reading?.();
    runSetUps();
  } catch (error) {
    return failToRead(g, error);
  }
  enter();
  try {
    fn = readFunction(valueCell(g), watches);
    args = readArguments(g);
    // A job's worker has yet to read the job's functions, and does this then.
    if (schedHooks.hasChecks?.() && !isStage(labelOf(g))) schedHooks.read?.();
    fn = schedHooks.recording?.(fn) ?? fn;
    if (hasFlag(g, Flag.Carries)) fn = withCarried(fn, peek(carriedCell(g), true, watches));
    if (hasFlag(g, Flag.Timed)) noteStart(g, peek(timeCell(g), false) as number);
    emptyCells(g);
  } catch (error) {
    return failToRead(g, error);
  } finally {
    leave();
  }
  if (watches.length > 0) {
    started.set(runnerSlotOf(g), watches);
    watches = [];
  }
  noteConstants();
  let result: unknown;
  const timed = beginTiming(g);
  setCounter(Counter.RunningSince, lastReading());
  setCounter(Counter.Running, g);
  try {
    result = schedHooks.calling === undefined ? fn(...args) : invoke(g, fn, args);
    if (isThenable(result)) {
      const isLimited = groupOf(g) !== 0 && !hasFlag(g, Flag.Detached) && self !== MAIN;
      (isLimited ? followHolder(g, result) : Promise.resolve(result)).then(
        onFulfilled.bind(g),
        onRejected.bind(g),
      );
      endTiming(timed, false);
      return Start.Suspended;
    }
  } catch (error) {
    endTiming(timed, true);
    threw(g, error, true);
    return Start.Finished;
  } finally {
    setCounter(Counter.Running, 0);
  }
  endTiming(timed, true);
  returned(g, result, true);
  return Start.Finished;
}

/** Starts a goroutine that this thread has adopted. */
export function start(g: number): Start {
  if (hasFlag(g, Flag.Abortable) && !movePhase(g, Phase.Queued, Phase.Started)) {
    end(g, Phase.Aborted, true);
    return Start.Finished;
  }
  if (hasFlag(g, Flag.Observed)) schedHooks.startingObserved?.();
  followZone();
  return call(g);
}
