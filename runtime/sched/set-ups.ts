// `setUp`: a list of functions that only grows. Each thread runs those that it has not, in order, before it
// starts a goroutine.

import { excuseConstants } from "../closures/constants/changes";
import { commit, packingError, peek, returnEncoder, takeEncoder } from "../codec/pack";
import { GortError } from "../errors";
import { load, store, words } from "../memory/atomics";
import { enter, leave } from "../memory/critical";
import { allocateZeroed, free } from "../memory/heap";
import { lock, unlock } from "../memory/lock";
import { Region } from "../memory/map";
import { MAIN, self } from "../memory/roster";
import { readJson, storeJson } from "../memory/texts";
import { NotLoaded } from "../modules/load";
import { mayLoadAgain } from "../modules/reloading";
import type { AnyFunction } from "../scripts/rebuild";
import { type CallPlace, placeOfCall } from "../scripts/top-level";
import { schedHooks } from "./hooks";

const enum List {
  Lock = Region.SetUps,
  First,
  Last,
}

const enum Entry {
  Function,
  Next = 2,
  /** The text that holds its Facts. */
  Facts,
  Words,
}

interface Facts {
  /** For a call at a module's top level. */
  readonly key: string | undefined;
  /** Whether a thread may load that module, and then has variables of its own for the call to set up. */
  readonly isInModule: boolean;
  /** Whether what it sets up in a copy is not what it would in that module. */
  readonly hasConstants: boolean;
}

/** The last entry that this thread has dealt with. */
let reached = 0;
const ownEntries = new Set<number>();
/** By key: what the set-ups that have run here gave. */
const results = new Map<string, unknown>();
/** Set while one is being awaited. */
let pending: Promise<unknown> | undefined;
let failure: { readonly error: unknown } | undefined;
let depth = 0;

function isWriteToCopy(error: unknown): boolean {
  return error instanceof GortError && error.code === "ERR_CAPTURED_WRITE";
}

function append(fn: AnyFunction, { key, module }: CallPlace, subject: string): void {
  const isInModule = module !== undefined && mayLoadAgain(module);
  const encoder = takeEncoder();
  let entry = 0;
  enter();
  try {
    encoder.value(fn);
    encoder.functions.finish();
    const facts = storeJson({
      key,
      isInModule,
      hasConstants: encoder.functions.hasConstants,
    } satisfies Facts);
    entry = allocateZeroed(Entry.Words);
    words[entry + Entry.Facts] = facts;
    commit(encoder, entry + Entry.Function, false);
    ownEntries.add(entry);
    lock(List.Lock);
    store(words[List.Last] === 0 ? List.First : words[List.Last] + Entry.Next, entry);
    store(List.Last, entry);
    unlock(List.Lock);
  } catch (error) {
    if (entry !== 0) free(entry);
    // It sets its module's own variables, which exist only where the module is loaded, and it runs then.
    if (!isInModule || !isWriteToCopy(error)) throw packingError(error, subject);
  } finally {
    leave();
    returnEncoder(encoder);
  }
}

function run(fn: AnyFunction): unknown {
  excuseConstants();
  depth++;
  try {
    return fn();
  } finally {
    depth--;
  }
}

/** Whether this thread is inside a set-up, which the main thread has run too. */
export function isReplayingSetUp(): boolean {
  return depth > 0 && self !== MAIN;
}

/** Has every other thread run it. `subject` names it in an error. */
export function setUpElsewhere(fn: AnyFunction, place: CallPlace, subject: string): void {
  if (!isListed(place.key)) append(fn, place, subject);
  schedHooks.addedSetUp?.();
}

export function setUpEverywhere(fn: AnyFunction): unknown {
  // One inside another is a part of that one.
  if (depth > 0) return fn();
  const place = placeOfCall("setUp");
  if (place.key !== undefined && results.has(place.key)) return results.get(place.key);
  setUpElsewhere(fn, place, "the function of setUp");
  const result = run(fn);
  if (place.key !== undefined) results.set(place.key, result);
  return result;
}

function isListed(key: string | undefined): boolean {
  for (
    let entry = key === undefined ? 0 : load(List.First);
    entry !== 0;
    entry = load(entry + Entry.Next)
  ) {
    if (readJson<Facts>(words[entry + Entry.Facts]).key === key) return true;
  }
  return false;
}

function replay(entry: number): unknown {
  const { key, isInModule, hasConstants } = readJson<Facts>(words[entry + Entry.Facts]);
  if (ownEntries.has(entry)) return undefined;
  if (key !== undefined && results.has(key)) return results.get(key);
  let fn: AnyFunction;
  enter();
  try {
    fn = peek(entry + Entry.Function, true) as AnyFunction;
  } finally {
    leave();
  }
  // Reading it may have loaded its module.
  if (key !== undefined && results.has(key)) return results.get(key);
  const onError = (error: unknown): void => {
    if (key !== undefined) results.delete(key);
    if (!isInModule || !isWriteToCopy(error)) throw error;
  };
  try {
    const result = run(fn);
    if (key !== undefined && !hasConstants) results.set(key, result);
    return result instanceof Promise ? result.catch(onError) : result;
  } catch (error) {
    return onError(error);
  }
}

/** gort's own messages speak of the goroutine, which here is blameless. */
function fail(error: unknown): void {
  if (error instanceof GortError) error.message = `A setUp failed on this thread. ${error.message}`;
  failure = { error };
}

function waitFor(promise: PromiseLike<unknown>): void {
  pending = Promise.resolve(promise).then(
    () => {
      pending = undefined;
    },
    (error: unknown) => {
      pending = undefined;
      fail(error);
    },
  );
}

function catchUpOnSetUps(): void {
  while (pending === undefined && failure === undefined) {
    const entry = load(reached === 0 ? List.First : reached + Entry.Next);
    if (entry === 0) return;
    try {
      const result = replay(entry);
      reached = entry;
      if (typeof (result as PromiseLike<unknown>)?.then === "function")
        waitFor(result as PromiseLike<unknown>);
    } catch (error) {
      if (error instanceof NotLoaded) waitFor(error.loaded);
      else fail(error);
    }
  }
  throw failure === undefined ? new NotLoaded(pending as Promise<unknown>) : failure.error;
}

/** Before each goroutine. Throws NotLoaded while one must be awaited, or the error of one that failed. */
export function runSetUps(): void {
  if (load(List.Last) !== reached || pending !== undefined || failure !== undefined)
    catchUpOnSetUps();
}
