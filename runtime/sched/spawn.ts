// Spawning: building a goroutine's record, and making it runnable.

import { liftOf } from "../closures/captures-as-arguments";
import type { Label } from "../code";
import { codecHooks } from "../codec/hooks";
import {
  commit,
  fitsCell,
  pack,
  packImmediate,
  packingError,
  returnEncoder,
  takeEncoder,
} from "../codec/pack";
import { packFunction } from "../codec/pack-function";
import { attempt, GortError } from "../errors";
import { enter, leave } from "../memory/critical";
import { type LocalRef, refOf } from "../memory/handles";
import { heapFull } from "../memory/heap";
import { release } from "../memory/refs";
import { MAIN, procsUsed, self } from "../memory/roster";
import { readJson, storeJson } from "../memory/texts";
import type { AnyFunction } from "../scripts/rebuild";
import { Counter, count } from "../thread/counters";
import { threadHooks } from "../thread/hooks";
import { takeResolve } from "../thread/promises";
import { kick } from "../thread/pump";
import { notSimulated, ownSimulation } from "../thread/simulation";
import { censusOf, failuresOf, joinGroup, takeTurnIn } from "../wait/group";
import { captureCarried } from "./carriers";
import { isToBeTimed, timeOfSpawn } from "./durations";
import { deliverOutcome } from "./finish";
import { isStage } from "./function-habits";
import {
  argumentCell,
  carriedCell,
  createGoroutine,
  emptyCells,
  Flag,
  hasFlag,
  labelOf,
  MOST_ARGUMENT_CELLS,
  Phase,
  setFlag,
  setGroup,
  setLabel,
  setOwnerSlot,
  timeCell,
  valueCell,
} from "./goroutine";
import { schedHooks } from "./hooks";
import { giveToEmpty, giveToSpinner } from "./idle";
import { makeRunnable, passTurnIn } from "./launch";
import { watchCall } from "./limit-deadlock";
import { awaited, keepPromise, pendingResult } from "./pending-results";
import { wantAnotherThread } from "./procs";
import { type Ending, expect, listenForAbort } from "./results";
import { admit, awaitRoom, dropParcels, fill, hasParcels, isAwaitingRoom, NO_RECORD } from "./room";

export interface SpawnOptions extends Ending {
  readonly name?: string;
  readonly dedicated?: boolean;
  readonly isOfJob?: boolean;
  readonly helpsMain?: boolean;
  /** For a worker of a pipeline's stage: a number that tells that stage from others. */
  readonly stage?: number;
}

export function packArguments(args: readonly unknown[], cell: number): void {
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
  const lifted =
    (threadHooks.originals ?? schedHooks.recording) === undefined ? liftOf(fn, given) : undefined;
  const args = lifted?.args ?? given;
  schedHooks.spawning?.(flags);
  // A thread takes as long to boot as the first function takes to inspect, so the two overlap.
  if (procsUsed() === 0 && (flags & Flag.Unqueued) === 0) wantAnotherThread();
  let spread = args.length > MOST_ARGUMENT_CELLS;
  for (let index = 0; index < args.length && !spread; index++) spread = !fitsCell(args[index]);
  const carried = captureCarried();
  const allFlags =
    flags |
    (spread ? Flag.Spread : 0) |
    (carried === undefined ? 0 : Flag.Carries) |
    (isToBeTimed() ? Flag.Timed : 0);
  const g = createGoroutine(spread ? 1 : args.length, allFlags, name);
  try {
    if (self === MAIN) fill(g);
    if (carried !== undefined)
      pack(carried, carriedCell(g), "what propagate() carries, in its list");
    if ((allFlags & Flag.Timed) !== 0) packImmediate(timeOfSpawn(), timeCell(g));
    const label = packFunction(lifted?.lift.template ?? fn, valueCell(g));
    setLabel(g, lifted?.lift.label ?? label);
    if (spread) packArguments(args, argumentCell(g, 0));
    else
      for (let index = 0; index < args.length; index++)
        pack(args[index], argumentCell(g, index), "");
    // A call that waits for room may yet be refused, when its buffers would be gone.
    if (hasParcels(g) && codecHooks.mover?.isGivingAway()) throw heapFull();
    schedHooks.spawned?.(g);
    return g;
  } catch (error) {
    dropParcels(g);
    release(g);
    throw error;
  }
}

/** Returns whether an M has been given the goroutine, with no queue between. */
function give(g: number): boolean {
  const { mover } = codecHooks;
  if (!mover?.isTransferring()) return giveToSpinner(g);
  // It is no quicker, but the M need not ask this thread for the buffers, and so starts though this one stays busy.
  setFlag(g, Flag.Addressed);
  return giveToEmpty(g, mover.address);
}

/** Returns false if the heap is full. */
function launch(g: number): boolean {
  if (self !== MAIN || hasFlag(g, Flag.Unqueued) || !give(g)) return makeRunnable(g, false);
  kick();
  return true;
}

function refuse(g: number, hasTurn: boolean): void {
  codecHooks.mover?.keep();
  emptyCells(g);
  deliverOutcome(g, Phase.HeapFull, hasTurn);
  kick();
}

function submit(g: number, group: number): void {
  if (group !== 0 && !takeTurnIn(group, g)) kick();
  else if (!launch(g)) refuse(g, true);
}

/** From here on the goroutine has an outcome, whatever becomes of it. */
function accept(g: number, group: number): void {
  setGroup(g, group);
  count(Counter.Spawned);
  if (hasFlag(g, Flag.Simulated)) threadHooks.simulation?.spawned(g);
  if (!hasParcels(g) && !isAwaitingRoom(group)) submit(g, group);
  else awaitRoom(g, (hasLanded) => (hasLanded ? submit(g, group) : refuse(g, false)));
}

function queueFull(group: number): GortError {
  const [running, queued] = censusOf(group);
  return new GortError(
    "ERR_QUEUE_FULL",
    `This go is at its limit, with ${running} running and ${queued} waiting. Turn the work away or try ` +
      "it later, or give go.with() a larger maxQueue.",
  );
}

function simulatedFlag(flags: number): number {
  if (ownSimulation() === undefined) return 0;
  if ((flags & Flag.Dedicated) === 0) return Flag.Simulated;
  throw notSimulated(
    "A dedicated goroutine",
    "Test it on threads, or leave the option out in this test.",
  );
}

/** As `prepare`, for a goroutine that is counted into `group` first, unless that is 0. */
function prepareIn(
  group: number,
  fn: AnyFunction,
  args: readonly unknown[],
  flags: number,
  name: string,
): number {
  if (group !== 0 && !joinGroup(group)) throw queueFull(group);
  const before = fill(self === MAIN ? NO_RECORD : 0);
  try {
    if (self === MAIN) admit();
    if ((flags & Flag.Detached) === 0) awaited.reserve();
    return prepare(fn, args, flags | simulatedFlag(flags), name);
  } catch (error) {
    passTurnIn(group, false);
    throw error;
  } finally {
    fill(before);
  }
}

export function spawn(
  fn: AnyFunction,
  args: readonly unknown[],
  options: SpawnOptions | undefined,
): Promise<unknown> {
  const flags =
    (options?.dedicated ? Flag.Dedicated : 0) |
    (options?.signal || options?.timeout ? Flag.Abortable : 0) |
    (options?.isOfJob ? Flag.OfJob : 0) |
    (options?.helpsMain ? Flag.HelpsMain : 0);
  const group = options?.limit === undefined ? 0 : refOf(options.limit).at;
  enter();
  try {
    const g = prepareIn(group, fn, args, flags, options?.name ?? "");
    if (options?.stage !== undefined) setLabel(g, labelInStage(labelOf(g), options.stage));
    const promise = schedHooks.promised?.(pendingResult()) ?? pendingResult();
    const slot = expect(g, takeResolve());
    accept(g, group);
    if (self === MAIN && threadHooks.inlineTask?.() === undefined) keepPromise(slot, promise);
    if (options !== undefined && (flags & Flag.Abortable) !== 0) listenForAbort(g, slot, options);
    if (options?.limit !== undefined && self !== MAIN) watchCall(options.limit, g, slot);
    return ownSimulation()?.result(promise) ?? promise;
  } finally {
    leave();
  }
}

/** A text is never freed, so the numbers go round. */
const STAGE_NUMBERS = 16;
const stage = { group: 0, number: 0 };

/** All stages run the same few functions, but it is each stage's workers that must be spread over the Ms. */
function labelInStage(label: number, group: number): number {
  if (group !== stage.group)
    [stage.group, stage.number] = [group, (stage.number + 1) % STAGE_NUMBERS];
  return attempt(() => storeJson({ ...readJson<Label>(label), stage: stage.number })) ?? label;
}

/** Spawns a goroutine that reports to a group, and has no promise. */
export function spawnInGroup(ref: LocalRef, fn: AnyFunction, args: readonly unknown[]): void {
  enter();
  try {
    const g = prepareIn(ref.at, fn, args, Flag.Detached, "");
    if (isStage(labelOf(g))) setLabel(g, labelInStage(labelOf(g), ref.at));
    setOwnerSlot(g, failuresOf(ref.at));
    accept(g, ref.at);
  } finally {
    leave();
  }
}
