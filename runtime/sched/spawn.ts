// The spawner's side of a goroutine: building its record, and settling its promise.

import {
  commit,
  fitsCell,
  pack,
  packingError,
  returnEncoder,
  takeEncoder,
  unpack,
} from "../codec/pack";
import { packFunction } from "../codec/pack-function";
import { enter, leave } from "../memory/critical";
import type { LocalRef } from "../memory/handles";
import { heapFull } from "../memory/heap";
import { Ledger, LedgerOf } from "../memory/ledger";
import { release } from "../memory/refs";
import { MAIN, procsUsed, self } from "../memory/roster";
import { readJson } from "../memory/texts";
import type { Label } from "../ship/code";
import type { AnyFunction } from "../ship/rebuild";
import { placeOf } from "../ship/stacks";
import { offAbort, onAbort } from "../thread/abort";
import { Counter, count } from "../thread/counters";
import { Signal, signal } from "../thread/inbox";
import { observer } from "../thread/observer";
import {
  ignore,
  lastResolve,
  pending,
  type Resolve,
  rejectLike,
  rejectWith,
} from "../thread/promises";
import { catchUp, kick } from "../thread/pump";
import { countWakeSource, wakeSourceOf } from "../thread/wake-sources";
import { joinGroup, leaveGroup } from "../wait/group";
import { probeForAwait } from "./awaits";
import {
  argumentCell,
  createGoroutine,
  Flag,
  givenName,
  hasFlag,
  labelOf,
  MOST_ARGUMENT_CELLS,
  movePhase,
  ownerSlotOf,
  Phase,
  phaseOf,
  setGroup,
  setLabel,
  setOwnerSlot,
  valueCell,
} from "./goroutine";
import { announce, enqueue } from "./launch";
import { wantAnotherThread } from "./procs";

export interface SpawnOptions {
  readonly name?: string;
  readonly signal?: AbortSignal;
  readonly dedicated?: boolean;
}

export const awaited: Ledger<Resolve> = new Ledger(LedgerOf.Awaited);
/** On the main thread, by ledger slot: the promises that a deadlock or a shutdown may reject. */
let promises: (Promise<unknown> | undefined)[] = [];
/** By ledger slot, for the goroutines that have a signal. */
const aborts = new Map<number, { readonly signal: AbortSignal; readonly listener: () => void }>();

function packArguments(args: readonly unknown[], cell: number): void {
  const encoder = takeEncoder();
  let index = 0;
  try {
    encoder.beginList(args.length);
    for (; index < args.length; index++) encoder.value(args[index]);
    encoder.functions.finish();
    commit(encoder, cell, false);
  } catch (error) {
    throw packingError(error, index < args.length ? `argument ${index + 1}` : "an argument");
  } finally {
    returnEncoder(encoder);
  }
}

/** In a critical section. Copies everything that the goroutine needs, or throws and leaves nothing. */
function prepare(
  fn: AnyFunction,
  args: readonly unknown[],
  flags: number,
  name: string,
  api: object | undefined,
): number {
  // A thread takes as long to boot as the first function takes to inspect, so the two overlap.
  if (procsUsed() === 0 && (flags & Flag.Dedicated) === 0) wantAnotherThread();
  let spread = args.length > MOST_ARGUMENT_CELLS;
  for (let index = 0; index < args.length && !spread; index++) spread = !fitsCell(args[index]);
  const allFlags =
    flags | (spread ? Flag.Spread : 0) | (observer === undefined ? 0 : Flag.Observed);
  const g = createGoroutine(spread ? 1 : args.length, allFlags, name);
  try {
    setLabel(g, packFunction(fn, valueCell(g), api));
    if (spread) packArguments(args, argumentCell(g, 0));
    else
      for (let index = 0; index < args.length; index++)
        pack(args[index], argumentCell(g, index), "");
    observer?.spawned(g);
    return g;
  } catch (error) {
    release(g);
    throw error;
  }
}

function submit(g: number): void {
  const dedicated = hasFlag(g, Flag.Dedicated);
  count(Counter.Spawned);
  if (!enqueue(g)) {
    count(Counter.Spawned, -1);
    if (!hasFlag(g, Flag.Detached)) awaited.remove(ownerSlotOf(g));
    release(g);
    throw heapFull();
  }
  if (dedicated) kick();
  else announce();
}

/** `api` is the function that the user's code called, if `fn` was its first argument. */
export function spawn(
  fn: AnyFunction,
  args: readonly unknown[],
  options: SpawnOptions | undefined,
  api: object | undefined,
): Promise<unknown> {
  const flags = (options?.dedicated ? Flag.Dedicated : 0) | (options?.signal ? Flag.Abortable : 0);
  enter();
  try {
    const g = prepare(fn, args, flags, options?.name ?? "", api);
    const promise = pending();
    const slot = expect(g, lastResolve);
    submit(g);
    if (self === MAIN) promises[slot] = promise;
    if (options?.signal !== undefined) listenForAbort(g, slot, options.signal);
    return promise;
  } finally {
    leave();
  }
}

function expect(g: number, resolve: Resolve): number {
  try {
    const slot = awaited.add(g, resolve);
    setOwnerSlot(g, slot);
    return slot;
  } catch (error) {
    release(g);
    throw error;
  }
}

/** Spawns a goroutine that reports to a group, and has no promise. */
export function spawnInGroup(
  ref: LocalRef,
  fn: AnyFunction,
  args: readonly unknown[],
  api: object | undefined,
): void {
  enter();
  try {
    const g = prepare(fn, args, Flag.Detached, "", api);
    const group = ref.at;
    setGroup(g, group);
    count(Counter.Spawned);
    const mayStart = joinGroup(group, g);
    if (!mayStart) return;
    count(Counter.Spawned, -1);
    try {
      submit(g);
    } catch (error) {
      leaveGroup(group);
      throw error;
    }
  } finally {
    leave();
  }
}

function listenForAbort(g: number, slot: number, abort: AbortSignal): void {
  const listener = (): void => {
    if (movePhase(g, Phase.Queued, Phase.Cancelled)) rejectWith(awaited.get(slot), abort.reason);
    else if (hasFlag(g, Flag.Dedicated) && movePhase(g, Phase.Started, Phase.Stopping)) {
      signal(MAIN, Signal.StopDedicated);
      // From here on it takes no value and no lock.
      if (self === MAIN) catchUp();
      else kick();
    }
  };
  aborts.set(slot, { signal: abort, listener });
  onAbort(abort, listener);
  if (hasFlag(g, Flag.Dedicated)) countWakeSource(wakeSourceOf(abort), 1);
}

/** Settles the promise of a goroutine that this thread spawned, and frees its record. */
export function settle(g: number): void {
  const slot = ownerSlotOf(g);
  const resolve = awaited.get(slot);
  const abort = hasFlag(g, Flag.Abortable) ? aborts.get(slot) : undefined;
  if (abort !== undefined) {
    aborts.delete(slot);
    offAbort(abort.signal, abort.listener);
    if (hasFlag(g, Flag.Dedicated)) countWakeSource(wakeSourceOf(abort.signal), -1);
  }
  enter();
  try {
    const phase = phaseOf(g);
    if (phase === Phase.Returned) resolve(unpack(valueCell(g), true));
    else if (phase !== Phase.Aborted) rejectLike(resolve, rejection(g));
    else rejectWith(resolve, abort?.signal.reason);
  } catch (error) {
    rejectWith(resolve, error);
  } finally {
    awaited.remove(slot);
    if (self === MAIN) promises[slot] = undefined;
    if (awaited.count === 0 && promises.length > 4096) promises = [];
    release(g);
    leave();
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

/** Whether the main thread has a promise of a goroutine that has not been given up. */
export function hasAwaited(): boolean {
  return awaited.count > 0 && promises.some((promise) => promise !== undefined);
}

const atAnAwait = new WeakSet<Promise<unknown>>();

/** For the main thread. `isAnyAtAnAwait` has the answer once the microtasks have run. */
export function lookForAwaits(): void {
  promises.forEach((promise, slot) => {
    if (promise === undefined) return;
    const found = (): void => void atAnAwait.add(promise);
    awaited.set(slot, probeForAwait(awaited.get(slot), found));
  });
}

export function isAnyAtAnAwait(): boolean {
  return promises.some((promise) => promise !== undefined && atAnAwait.has(promise));
}

/** Keeps the promises that nobody listens to from being reported when they reject. */
export function silenceAwaited(): void {
  for (const promise of promises) promise?.catch(ignore);
}

export function rejectAwaited(error: unknown): void {
  silenceAwaited();
  promises.forEach((promise, slot) => {
    if (promise !== undefined) rejectWith(awaited.get(slot), error);
    promises[slot] = undefined;
  });
}
