// Packs the function that a goroutine runs. One that can never change is written once, as a
// snapshot; from then on a spawn passes its address, and each thread reads it only once.

import { payloadOf, setCell, Tag, tagOf } from "../memory/cell";
import { handleInfoOf } from "../memory/handles";
import { storeJson } from "../memory/texts";
import { type Label, Link } from "../ship/code";
import { type Closure, type Description, describe, recognise } from "../ship/describe";
import { loadLink } from "../ship/load";
import type { AnyFunction } from "../ship/rebuild";
import { unguard, type Watch } from "./guards";
import { commit, pack, packingError, peek, readMessage, returnEncoder, takeEncoder } from "./pack";

let lastFunction: AnyFunction | undefined;
let lastDescription: Description | undefined;

/** For the function that the user's code called, `api`, just before it has `fn` packed. */
export function expectFunction(fn: AnyFunction, api: object): void {
  if (fn === lastFunction) return;
  lastDescription = recognise(fn, api);
  lastFunction = fn;
}

function hasNewProperty({ snapshotOf }: Closure): boolean {
  for (let index = 0; index < snapshotOf.length; index++)
    for (const _ in snapshotOf[index]) return true;
  return false;
}

function packClosure(fn: AnyFunction, closure: Closure, cell: number): void {
  const encoder = takeEncoder();
  try {
    encoder.functions.value(fn, closure);
    encoder.functions.finish();
    commit(encoder, cell, false);
    const { site } = closure;
    // A snapshot keeps its handles for good, as only a module's own constants do anyway.
    const keepsHandles = encoder.out.holdsHandles && !site?.uniform;
    if (encoder.functions.changing || keepsHandles || site === undefined || site.hasSnapshot)
      return;
    site.hasSnapshot = true;
    closure.snapshot = payloadOf(cell);
    closure.snapshotOf = encoder.functions.all();
    setCell(cell, Tag.Snapshot, closure.snapshot);
  } finally {
    returnEncoder(encoder);
  }
}

/** Returns the address of the function's Label. `api` is as for `describe`. */
export function packFunction(fn: AnyFunction, cell: number, api: object | undefined): number {
  let description = lastDescription;
  try {
    if (fn !== lastFunction || description === undefined) {
      if (handleInfoOf(fn) !== undefined) {
        pack(fn, cell, "the function");
        return storeJson({ name: fn.name, file: "gort" } satisfies Label);
      }
      description = describe((unguard(fn) as AnyFunction | undefined) ?? fn, api);
    }
    if (!(description instanceof Link) && hasNewProperty(description)) description.snapshot = 0;
    // A link's address is negated, to tell it from a message's.
    const snapshot = description instanceof Link ? -description.at : description.snapshot;
    if (snapshot === 0) packClosure(fn, description as Closure, cell);
    else setCell(cell, Tag.Snapshot, snapshot);
    // Only a function that never changes is worth keeping, and it keeps nothing large alive.
    if (snapshot === 0) lastFunction = lastDescription = undefined;
    return description instanceof Link ? description.at : description.code;
  } catch (error) {
    throw packingError(error, fn.name ? `the function ${fn.name}` : "the function");
  }
}

const snapshots = new Map<number, AnyFunction>();

/** Reads a cell that `packFunction` filled. In a critical section; may throw NotLoaded. */
export function readFunction(cell: number, watches: Watch[]): AnyFunction {
  if (tagOf(cell) !== Tag.Snapshot) return peek(cell, true, watches) as AnyFunction;
  const at = payloadOf(cell);
  let fn = snapshots.get(at);
  if (fn === undefined) {
    fn = (at < 0 ? loadLink(-at, true) : readMessage(at, true)) as AnyFunction;
    snapshots.set(at, fn);
    if (at > 0) (describe(fn) as Closure).snapshot = at;
  }
  return fn;
}
