// Spawning: building a goroutine's record, and making it runnable.

import { addressMoves, isAnyMoved, isTransferring } from "../codec/moves";
import { commit, fitsCell, pack, packingError, returnEncoder, takeEncoder } from "../codec/pack";
import { packFunction } from "../codec/pack-function";
import { enter, leave } from "../memory/critical";
import type { LocalRef } from "../memory/handles";
import { heapFull } from "../memory/heap";
import { release } from "../memory/refs";
import { MAIN, procsUsed, self } from "../memory/roster";
import { liftOf } from "../ship/lifting";
import type { AnyFunction } from "../ship/rebuild";
import { Counter, count } from "../thread/counters";
import { observer } from "../thread/observer";
import { lastResolve, pending } from "../thread/promises";
import { kick } from "../thread/pump";
import { race } from "../thread/race-hooks";
import { joinGroup } from "../wait/group";
import { awaited, keepPromise } from "./awaited";
import {
  argumentCell,
  createGoroutine,
  Flag,
  hasFlag,
  MOST_ARGUMENT_CELLS,
  ownerSlotOf,
  setFlag,
  setGroup,
  setLabel,
  valueCell,
} from "./goroutine";
import { giveToEmpty, giveToSpinner } from "./idle";
import { announce, enqueue, passTurnIn } from "./launch";
import { wantAnotherThread } from "./procs";
import { expect, listenForAbort } from "./results";

export interface SpawnOptions {
  readonly name?: string;
  readonly signal?: AbortSignal;
  readonly dedicated?: boolean;
}

let lookBeforeSpawn = (_flags: number): void => {};

/** `look` is called before each of this thread's spawns, and may refuse it by throwing. */
export function beforeSpawning(look: (flags: number) => void): void {
  lookBeforeSpawn = look;
}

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
function prepare(fn: AnyFunction, given: readonly unknown[], flags: number, name: string): number {
  const lifted = liftOf(fn, given);
  const args = lifted?.args ?? given;
  lookBeforeSpawn(flags);
  // A thread takes as long to boot as the first function takes to inspect, so the two overlap.
  if (procsUsed() === 0 && (flags & Flag.Dedicated) === 0) wantAnotherThread();
  let spread = args.length > MOST_ARGUMENT_CELLS;
  for (let index = 0; index < args.length && !spread; index++) spread = !fitsCell(args[index]);
  const allFlags =
    flags | (spread ? Flag.Spread : 0) | (observer === undefined ? 0 : Flag.Observed);
  const g = createGoroutine(spread ? 1 : args.length, allFlags, name);
  try {
    const label = packFunction(lifted?.lift.template ?? fn, valueCell(g));
    setLabel(g, lifted?.lift.label ?? label);
    if (spread) packArguments(args, argumentCell(g, 0));
    else
      for (let index = 0; index < args.length; index++)
        pack(args[index], argumentCell(g, index), "");
    observer?.spawned(g);
    race?.spawned(g);
    return g;
  } catch (error) {
    release(g);
    throw error;
  }
}

/** Returns whether an M has been given the goroutine, with no queue between. */
function give(g: number): boolean {
  if (!isAnyMoved || !isTransferring()) return giveToSpinner(g);
  setFlag(g, Flag.Addressed);
  return giveToEmpty(g, addressMoves);
}

function submit(g: number): void {
  const dedicated = hasFlag(g, Flag.Dedicated);
  count(Counter.Spawned);
  if (!dedicated && self === MAIN && give(g)) {
    kick();
    return;
  }
  if (!enqueue(g)) {
    count(Counter.Spawned, -1);
    if (!hasFlag(g, Flag.Detached)) awaited.remove(ownerSlotOf(g));
    release(g);
    throw heapFull();
  }
  if (dedicated) kick();
  else announce();
}

export function spawn(
  fn: AnyFunction,
  args: readonly unknown[],
  options: SpawnOptions | undefined,
): Promise<unknown> {
  const flags = (options?.dedicated ? Flag.Dedicated : 0) | (options?.signal ? Flag.Abortable : 0);
  enter();
  try {
    const g = prepare(fn, args, flags, options?.name ?? "");
    const promise = race === undefined ? pending() : race.result(pending());
    const slot = expect(g, lastResolve);
    submit(g);
    if (self === MAIN) keepPromise(slot, promise);
    if (options?.signal !== undefined) listenForAbort(g, slot, options.signal);
    return promise;
  } finally {
    leave();
  }
}

/** Spawns a goroutine that reports to a group, and has no promise. */
export function spawnInGroup(ref: LocalRef, fn: AnyFunction, args: readonly unknown[]): void {
  enter();
  try {
    const g = prepare(fn, args, Flag.Detached, "");
    const group = ref.at;
    setGroup(g, group);
    count(Counter.Spawned);
    const mayStart = joinGroup(group, g);
    if (!mayStart) return;
    count(Counter.Spawned, -1);
    try {
      submit(g);
    } catch (error) {
      passTurnIn(group);
      throw error;
    }
  } finally {
    leave();
  }
}
