// The spawner's side of a goroutine's end: settling its promise, or aborting it.

import type { Label } from "../code";
import { unpack } from "../codec/pack";
import { GortError } from "../errors";
import { ASSERTS, invariant } from "../invariants";
import { type Handle, refOf } from "../memory/handles";
import { heapFull } from "../memory/heap";
import { release } from "../memory/refs";
import { MAIN, self } from "../memory/roster";
import { readJson } from "../memory/texts";
import { placeOf } from "../scripts/stacks";
import { offAbort, onAbort } from "../thread/abort";
import { clearTimeout, delayUntil, now, setTimeout } from "../thread/clock";
import { Counter, readCounter } from "../thread/counters";
import { Signal, signal as signalThread } from "../thread/inbox";
import { type Resolve, rejectLike, rejectWith } from "../thread/promises";
import { catchUp, kick } from "../thread/pump";
import { countWakeSource, wakeSourceOf } from "../thread/wake-sources";
import { dropCancelled } from "./cancelled";
import {
  Flag,
  givenName,
  hasFlag,
  isOrphan,
  labelOf,
  movePhase,
  ownerSlotOf,
  Phase,
  phaseOf,
  runnerOf,
  setOwnerSlot,
  valueCell,
} from "./goroutine";
import { schedHooks } from "./hooks";
import { unwatchCall } from "./limit-deadlock";
import { awaited, dropPromise } from "./pending-results";

/** The ways in which the spawner may end a goroutine early. */
export interface Ending {
  readonly signal?: AbortSignal;
  /** For a dedicated goroutine: the milliseconds that its function may take. */
  readonly timeout?: number;
  /** The group that is its limit. */
  readonly limit?: Handle;
}

interface Abort {
  readonly signal: AbortSignal | undefined;
  readonly listener: () => void;
  timer?: NodeJS.Timeout;
  /** Why it was ended, once it has been. */
  reason?: unknown;
}

/** A goroutine with a very short timeout is looked at no more often than this until it starts. */
const SHORTEST_LOOK_MS = 5;

/** By ledger slot, for the goroutines that have a signal or a timeout. */
const aborts = new Map<number, Abort>();

/** After `awaited.reserve`. */
export function expect(g: number, resolve: Resolve): number {
  const slot = awaited.add(g, resolve);
  setOwnerSlot(g, slot);
  return slot;
}

function stopDedicated(): void {
  signalThread(MAIN, Signal.StopDedicated);
  // From here on it takes no value and no lock.
  if (self === MAIN) catchUp();
  else kick();
}

function stopIfStarted(g: number, abort: Abort, reason: unknown): void {
  if (!movePhase(g, Phase.Started, Phase.Stopping)) return;
  abort.reason = reason;
  stopDedicated();
}

/** Nothing tells the spawner when the function starts. But until it has, a whole timeout must pass before the next look matters. */
function watchTime(g: number, abort: Abort, timeout: number): void {
  const startedAt = phaseOf(g) === Phase.Started ? readCounter(runnerOf(g), Counter.CalledAt) : 0;
  const due = startedAt === 0 ? now() + Math.max(timeout, SHORTEST_LOOK_MS) : startedAt + timeout;
  if (due > now()) abort.timer = setTimeout(watchTime, delayUntil(due), g, abort, timeout);
  else {
    const message = `The goroutine was stopped at its timeout of ${timeout} ms. Give it less work, or a longer timeout.`;
    stopIfStarted(g, abort, new GortError("ERR_DEADLINE_EXCEEDED", message));
  }
}

export function listenForAbort(g: number, slot: number, { signal, timeout, limit }: Ending): void {
  const isDedicated = hasFlag(g, Flag.Dedicated);
  const listener = (): void => {
    if (movePhase(g, Phase.Queued, Phase.Cancelled)) {
      abort.reason = signal?.reason;
      dropCancelled(g, limit === undefined ? 0 : refOf(limit).at);
      rejectWith(awaited.get(slot), abort.reason);
      if (isDedicated) stopDedicated();
    } else if (isDedicated) stopIfStarted(g, abort, signal?.reason);
  };
  const abort: Abort = { signal, listener };
  aborts.set(slot, abort);
  if (timeout !== undefined) watchTime(g, abort, timeout);
  if (signal === undefined) return;
  onAbort(signal, listener);
  if (isDedicated) countWakeSource(wakeSourceOf(signal), 1);
}

/** Settles the promise of a goroutine that this thread spawned, and frees its record. In a critical section. */
export function settle(g: number): void {
  if (ASSERTS)
    invariant(
      !isOrphan(g) && phaseOf(g) >= Phase.Returned,
      "a promise is settled by its spawner, with an outcome",
    );
  schedHooks.settled?.(g);
  const slot = ownerSlotOf(g);
  const resolve = awaited.get(slot);
  const abort = hasFlag(g, Flag.Abortable) ? aborts.get(slot) : undefined;
  if (abort !== undefined) {
    aborts.delete(slot);
    clearTimeout(abort.timer);
  }
  unwatchCall(slot);
  if (abort?.signal !== undefined) {
    offAbort(abort.signal, abort.listener);
    if (hasFlag(g, Flag.Dedicated)) countWakeSource(wakeSourceOf(abort.signal), -1);
  }
  try {
    const phase = phaseOf(g);
    if (phase === Phase.Returned) resolve(unpack(valueCell(g), true));
    else if (phase !== Phase.Aborted) rejectLike(resolve, rejection(g));
    else rejectWith(resolve, abort?.reason);
  } catch (error) {
    rejectWith(resolve, error);
  } finally {
    awaited.remove(slot);
    if (self === MAIN) dropPromise(slot);
    release(g);
  }
}

/** Adds a last frame for the goroutine, if it was given a name or its function is not in the stack. */
function withOrigin(error: unknown, label: number, given: string): unknown {
  if (label === 0 || !(error instanceof Error) || typeof error.stack !== "string") return error;
  const { name } = readJson<Label>(label);
  if (given === "" && error.stack.includes(name)) return error;
  const frame = `\n    at goroutine ${given || name} (${placeOf(readJson<Label>(label))})`;
  Reflect.set(error, "stack", error.stack + frame);
  return error;
}

/** A promise that rejects with what the goroutine threw. In a critical section. */
export function rejection(g: number): Promise<never> {
  if (phaseOf(g) === Phase.HeapFull) return Promise.reject(heapFull());
  const [label, name] = [labelOf(g), givenName(g)];
  const reject = (error: unknown): Promise<never> => Promise.reject(withOrigin(error, label, name));
  const thrown = unpack(valueCell(g), true);
  return thrown instanceof Promise ? thrown.then(reject) : reject(thrown);
}
