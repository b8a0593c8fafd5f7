// `setUp`: a list of functions that only grows. Each thread runs those that it has not, in order, before it
// starts a goroutine.

import { excuseConstants } from "../closures/constants/changes";
import { bare } from "../codec/guards";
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
import { withHandlesExcused } from "../modules/own-handles";
import { mayLoadAgain } from "../modules/reloading";
import type { AnyFunction } from "../scripts/rebuild";
import { type CallPlace, placeOfCall } from "../scripts/top-level";
import { isThenable } from "../thread/promises";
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

/** How far this thread has got. */
const progress = {
  /** The last entry that it has dealt with. */
  reached: 0,
  /** Set while one is being awaited. */
  pending: undefined as Promise<unknown> | undefined,
  failure: undefined as { readonly error: unknown } | undefined,
  /** How many are running, one inside another. */
  depth: 0,
};
const ownEntries = new Set<number>();
/** By key: what the set-ups that have run here gave. */
const results = new Map<string, unknown>();

function isWriteToCopy(error: unknown): boolean {
  return error instanceof GortError && error.code === "ERR_CAPTURED_WRITE";
}

function append(fn: AnyFunction, { key, module }: CallPlace, subject: string): void {
  const isInModule = module !== undefined && mayLoadAgain(module);
  const encoder = takeEncoder();
  let entry = 0;
  enter();
  try {
    encoder.functions.isSetUp = true;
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
  progress.depth++;
  try {
    return withHandlesExcused(fn);
  } finally {
    progress.depth--;
  }
}

/** Whether this thread is inside a set-up, which the main thread has run too. */
export function isReplayingSetUp(): boolean {
  return progress.depth > 0 && self !== MAIN;
}

/** Has every other thread run it. `subject` names it in an error. */
export function setUpElsewhere(fn: AnyFunction, place: CallPlace, subject: string): void {
  if (!isListed(place.key)) append(fn, place, subject);
  schedHooks.addedSetUp?.();
}

export function setUpEverywhere(fn: AnyFunction): unknown {
  // One inside another is a part of that one.
  if (progress.depth > 0) return fn();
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
    const read = peek(entry + Entry.Function, true) as AnyFunction;
    // A set-up is meant to change this thread's constants, so it goes without the proxy that checks them.
    fn = bare(read) as AnyFunction;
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
  progress.failure = { error };
}

function waitFor(promise: PromiseLike<unknown>): void {
  progress.pending = Promise.resolve(promise).then(
    () => {
      progress.pending = undefined;
    },
    (error: unknown) => {
      progress.pending = undefined;
      fail(error);
    },
  );
}

function catchUpOnSetUps(): void {
  while (progress.pending === undefined && progress.failure === undefined) {
    const entry = load(progress.reached === 0 ? List.First : progress.reached + Entry.Next);
    if (entry === 0) return;
    try {
      const result = replay(entry);
      progress.reached = entry;
      if (isThenable(result)) waitFor(result);
    } catch (error) {
      if (error instanceof NotLoaded) waitFor(error.loaded);
      else fail(error);
    }
  }
  throw progress.failure === undefined
    ? new NotLoaded(progress.pending as Promise<unknown>)
    : progress.failure.error;
}

/** Before each goroutine. Throws NotLoaded while one must be awaited, or the error of one that failed. */
export function runSetUps(): void {
  if (
    load(List.Last) !== progress.reached ||
    progress.pending !== undefined ||
    progress.failure !== undefined
  )
    catchUpOnSetUps();
}
