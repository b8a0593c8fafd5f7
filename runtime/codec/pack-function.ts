// Packs the function that a goroutine runs. One that can never change is written once, as a
// snapshot; from then on a spawn passes its address, and each thread reads it only once.
// Without snapshots: tiny tasks of a function that is copied take 3.6x.

import { Closure, type Snapshot } from "../closures/closure";
import { describe, recognise } from "../closures/describe";
import { keptOf } from "../closures/sent-once";
import { noteSlowCapture } from "../closures/slow-captures";
import { type Label, Link } from "../code";
import { payloadOf, setCell, Tag, tagOf } from "../memory/cell";
import { handleInfoOf } from "../memory/handles";
import { storeJson } from "../memory/texts";
import { loadLink } from "../modules/load";
import { callerMark, forgetCaller, spawns } from "../scripts/caller";
import type { AnyFunction } from "../scripts/rebuild";
import { now } from "../thread/clock";
import { readerOf } from "../toolchains/readers";
import { bare, type Watch } from "./guards";
import { codecHooks } from "./hooks";
import { commit, pack, packingError, peek, readMessage, returnEncoder, takeEncoder } from "./pack";

/** One for each file that calls gort with it would do, and this is room for a few. */
const MOST_SNAPSHOTS = 4;
const NO_FUNCTIONS: readonly AnyFunction[] = [];

/**
 * The last function that was packed, if it is the same for every caller. It keeps nothing large alive.
 * Without it: tiny tasks take 1.3x.
 */
const last = {
  fn: undefined as AnyFunction | undefined,
  snapshot: { at: 0, functions: NO_FUNCTIONS } as Snapshot,
  label: 0,
};

function hasNewProperty({ functions }: Snapshot): boolean {
  for (let index = 0; index < functions.length; index++)
    for (const _ in functions[index]) return true;
  return false;
}

/** Returns the snapshot, if the message has become one. */
function packClosure(fn: AnyFunction, closure: Closure, cell: number): Snapshot | undefined {
  const mark = callerMark();
  const encoder = takeEncoder();
  try {
    encoder.functions.value(fn, closure);
    encoder.functions.finish();
    commit(encoder, cell, false);
    if (tagOf(cell) !== Tag.Message) return undefined;
    const { site } = closure;
    // A snapshot keeps its handles for good, as only a module's own constants do anyway.
    const keepsHandles = encoder.out.holdsHandles && !site?.uniform;
    if (encoder.functions.changing || keepsHandles || site === undefined) return undefined;
    if (site.snapshots >= (mark === callerMark() ? 1 : MOST_SNAPSHOTS)) return undefined;
    site.snapshots++;
    return closure.snapshot.set({ at: payloadOf(cell), functions: encoder.functions.all() }, mark);
  } finally {
    returnEncoder(encoder);
  }
}

function packAfresh(fn: AnyFunction, cell: number): number {
  if (handleInfoOf(fn) !== undefined || keptOf(fn) !== undefined) {
    pack(fn, cell, "the function");
    return storeJson({ name: fn.name, file: keptOf(fn)?.born.file ?? "gort" } satisfies Label);
  }
  forgetCaller();
  const mark = callerMark();
  const known = recognise(fn);
  let began = known === undefined ? now() : 0;
  const description = known ?? describe(bare(fn));
  const label = description instanceof Link ? description.at : description.code;
  codecHooks.sendingTo?.(label);
  let snapshot: Snapshot | undefined;
  let isLasting = true;
  if (description instanceof Link) {
    const [link, isSettled] = codecHooks.sendingLink?.(description) ?? [description, true];
    // A link's address is negated, to tell it from a message's.
    snapshot = { at: -link.at, functions: NO_FUNCTIONS };
    isLasting = isSettled;
  } else {
    snapshot = description.snapshot.get();
    if (snapshot === undefined || hasNewProperty(snapshot)) {
      began ||= now();
      snapshot = packClosure(fn, description, cell);
    }
  }
  if (snapshot === undefined) {
    noteSlowCapture(description as Closure, now() - began, readerOf(fn) !== undefined);
    return label;
  }
  setCell(cell, Tag.Snapshot, snapshot.at);
  if (isLasting && mark === callerMark()) {
    last.fn = fn;
    last.snapshot = snapshot;
    last.label = label;
  }
  return label;
}

/** Returns the address of the function's Label. */
export function packFunction(fn: AnyFunction, cell: number): number {
  if (fn === last.fn && !hasNewProperty(last.snapshot)) {
    setCell(cell, Tag.Snapshot, last.snapshot.at);
    codecHooks.sendingTo?.(last.label);
    return last.label;
  }
  spawns.underWay++;
  try {
    return packAfresh(fn, cell);
  } catch (error) {
    throw packingError(error, fn.name ? `the function ${fn.name}` : "the function");
  } finally {
    spawns.underWay--;
  }
}

const snapshots = new Map<number, AnyFunction>();

function readSnapshot(at: number): AnyFunction {
  if (at < 0) {
    try {
      codecHooks.readingLink?.(-at);
      const fn = loadLink(-at, true) as AnyFunction;
      codecHooks.readWhole?.();
      return fn;
    } finally {
      codecHooks.readingEnded?.();
    }
  }
  const fn = readMessage(at, true) as AnyFunction;
  const description = describe(bare(fn));
  if (description instanceof Closure) description.snapshot.any = { at, functions: NO_FUNCTIONS };
  return fn;
}

/** Reads a cell that `packFunction` filled. In a critical section; may throw NotLoaded. */
export function readFunction(cell: number, watches: Watch[]): AnyFunction {
  if (tagOf(cell) !== Tag.Snapshot) return peek(cell, true, watches) as AnyFunction;
  const at = payloadOf(cell);
  let fn = snapshots.get(at);
  if (fn === undefined) {
    fn = readSnapshot(at);
    snapshots.set(at, fn);
  }
  return fn;
}
