// The spawner's side of a goroutine's end: settling its promise, or aborting it.

import type { Label } from "../code";
import { unpack } from "../codec/pack";
import { ASSERTS, invariant } from "../invariants";
import { type Handle, refOf } from "../memory/handles";
import { heapFull } from "../memory/heap";
import { release } from "../memory/refs";
import { MAIN, self } from "../memory/roster";
import { readJson } from "../memory/texts";
import { placeOf } from "../scripts/stacks";
import { offAbort, onAbort } from "../thread/abort";
import { Signal, signal } from "../thread/inbox";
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
  setOwnerSlot,
  valueCell,
} from "./goroutine";
import { schedHooks } from "./hooks";
import { awaited, dropPromise } from "./pending-results";

/** By ledger slot, for the goroutines that have a signal. */
const aborts = new Map<number, { readonly signal: AbortSignal; readonly listener: () => void }>();

/** After `awaited.reserve`. */
export function expect(g: number, resolve: Resolve): number {
  const slot = awaited.add(g, resolve);
  setOwnerSlot(g, slot);
  return slot;
}

function stopDedicated(): void {
  signal(MAIN, Signal.StopDedicated);
  // From here on it takes no value and no lock.
  if (self === MAIN) catchUp();
  else kick();
}

export function listenForAbort(
  g: number,
  slot: number,
  abort: AbortSignal,
  limit: Handle | undefined,
): void {
  const listener = (): void => {
    const isDedicated = hasFlag(g, Flag.Dedicated);
    if (movePhase(g, Phase.Queued, Phase.Cancelled)) {
      dropCancelled(g, limit === undefined ? 0 : refOf(limit).at);
      rejectWith(awaited.get(slot), abort.reason);
      if (isDedicated) stopDedicated();
    } else if (isDedicated && movePhase(g, Phase.Started, Phase.Stopping)) stopDedicated();
  };
  aborts.set(slot, { signal: abort, listener });
  onAbort(abort, listener);
  if (hasFlag(g, Flag.Dedicated)) countWakeSource(wakeSourceOf(abort), 1);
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
    offAbort(abort.signal, abort.listener);
    if (hasFlag(g, Flag.Dedicated)) countWakeSource(wakeSourceOf(abort.signal), -1);
  }
  try {
    const phase = phaseOf(g);
    if (phase === Phase.Returned) resolve(unpack(valueCell(g), true));
    else if (phase !== Phase.Aborted) rejectLike(resolve, rejection(g));
    else rejectWith(resolve, abort?.signal.reason);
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
