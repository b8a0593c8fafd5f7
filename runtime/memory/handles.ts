// Handles: the JavaScript objects that stand for shared records. A thread has one local ref for each
// record that it can reach, and the local ref holds one reference. The objects that users see are
// views of the local ref, such as a channel and its two directions. When V8 has collected a local ref,
// a sweep gives its reference back.

import { enter, leave } from "./critical";
import { collectNow } from "./heap";
import { memoryHooks } from "./hooks";
import { closeLedger, Ledger, LedgerOf, readLedger } from "./ledger";
import { release, retain } from "./refs";

export const enum View {
  Chan,
  RecvChan,
  SendChan,
  Context,
  Cancel,
  Timer,
  Ticker,
  Mutex,
  RWMutex,
  Semaphore,
  Once,
  Cond,
  WaitGroup,
  ErrGroup,
  AtomicInt,
  SharedMap,
  OutOfBand,
  Struct,
  Slice,
  Job,
  Limit,
}

/** What one end of a channel has learnt about the other's speed. */
export class Pace {
  skips = 0;
  penalty = 0;
  wasLong = false;
}

export class LocalRef {
  readonly views: (object | undefined)[] = [];
  /** For a channel: this thread's lane, once it has received. */
  lane = 0;
  sending: Pace | undefined = undefined;
  receiving: Pace | undefined = undefined;

  constructor(readonly at: number) {}
}

export interface HandleInfo {
  readonly ref: LocalRef;
  readonly view: View;
  /** Whether its class is one of the program's. It then travels as an instance does, around the same record. */
  readonly isDerived: boolean;
}

/** The local ref and view of a handle, or undefined for any other object. */
export let handleInfoOf: (value: object) => HandleInfo | undefined;
/** The local ref of a handle. Throws a TypeError for any other object. */
export let refOf: (handle: Handle) => LocalRef;

/**
 * The local ref that the present operation is on. That may be the handle's last use, and an allocation
 * in it may collect garbage, while the operation goes on by the record's address.
 */
const pinned: (LocalRef | undefined)[] = [undefined];

/** For between operations. */
export function unpin(): void {
  pinned[0] = undefined;
}

/** Views that cannot extend Handle: functions, and shared variables. */
const foreignHandles = new WeakMap<object, HandleInfo>();
let hasForeign = false;

/** By view: the classes that a program may extend. */
export const handleClasses: (new () => object)[] = [];

/** Returns false for an object that does not extend Handle. */
let replaceInfo: (value: object, info: HandleInfo) => boolean;

/** The base of every object that is the same object on all threads. */
export class Handle {
  /** What its methods work on, and what it travels as. They differ for an instance that `shared` made. */
  readonly #ref: LocalRef;
  #info: HandleInfo;

  /** @internal */
  constructor(ref: LocalRef, view: View) {
    this.#ref = ref;
    this.#info = { ref, view, isDerived: new.target !== (handleClasses[view] ?? new.target) };
    ref.views[view] = this;
  }

  static {
    handleInfoOf = (value) => {
      if (#info in value) return value.#info;
      return hasForeign ? foreignHandles.get(value) : undefined;
    };
    refOf = (handle) => {
      pinned[0] = handle.#ref;
      return pinned[0];
    };
    replaceInfo = (value, info) => {
      if (#info in value) value.#info = info;
      return #info in value;
    };
  }
}

export function makeHandleOf<F extends object>(fn: F, ref: LocalRef, view: View): F {
  const info = { ref, view, isDerived: false };
  hasForeign = true;
  if (!replaceInfo(fn, info)) foreignHandles.set(fn, info);
  ref.views[view] = fn;
  return fn;
}

/** `type` extends the view's class, and its constructor is not run. */
type Maker = (ref: LocalRef, type?: object) => object;

const makers: Maker[] = [];
const ledger = new Ledger<WeakRef<LocalRef>>(LedgerOf.Handles);
const slots = new Map<number, number>();
const MANY_REFS = 250_000;
/** All the local refs that this thread has ever made. */
export let refsMade = 0;
let madeAtSweep = 0;

export function refsSinceSweep(): number {
  return refsMade - madeAtSweep;
}

const { nextTick } = process;

/**
 * V8 clears weak references only in a full collection; a dropped token tells when one has run. V8 calls a
 * finalizer even on a thread that has been terminated, where a lock or a critical section would block it for ever.
 * Node runs no tick there.
 */
const collections = new FinalizationRegistry<undefined>(() => nextTick(afterCollection));
let watching = false;

function afterCollection(): void {
  watching = false;
  sweep();
  watchForCollection();
}

function watchForCollection(): void {
  if (watching || ledger.count === 0) return;
  watching = true;
  collections.register({}, undefined);
}

/** Says how to make a view for a record that arrives from another thread. */
export function defineView(view: View, make: Maker): void {
  makers[view] = make;
}

export function viewOf<T>(ref: LocalRef, view: View): T {
  return (ref.views[view] ?? makers[view](ref)) as T;
}

/** One more object for the record, of a class that extends the view's. It has none of that class's fields. */
export function derivedViewOf(ref: LocalRef, view: View, type: object): object {
  const own = ref.views[view];
  const derived = makers[view](ref, type);
  ref.views[view] = own;
  return derived;
}

/** Code that never returns to the event loop would otherwise keep every local ref that it ever made. */
function collectIfMany(): void {
  const newRefs = refsSinceSweep();
  if (newRefs > MANY_REFS && newRefs * 2 > ledger.count) collectNow();
}

function track(at: number): LocalRef {
  const ref = new LocalRef(at);
  slots.set(at, ledger.add(at, new WeakRef(ref)));
  refsMade++;
  watchForCollection();
  return ref;
}

/** Makes the local ref to the new record that `create` returns, taking over its one reference. */
export function refToNew(create: () => number): LocalRef {
  enter();
  try {
    collectIfMany();
    ledger.reserve();
    return track(create());
  } finally {
    leave();
  }
}

/** This thread's local ref for a record that the caller holds. In a critical section. */
export function refAt(at: number): LocalRef {
  const slot = slots.get(at);
  if (slot === undefined) {
    collectIfMany();
    const ref = track(at);
    retain(at);
    return ref;
  }
  let ref = ledger.get(slot).deref();
  if (ref === undefined) {
    ref = new LocalRef(at);
    ledger.set(slot, new WeakRef(ref));
  }
  return ref;
}

/** In a critical section. For a local ref that has no view, and need not wait for a collection. */
export function dropRef({ at }: LocalRef): void {
  ledger.remove(slots.get(at) as number);
  slots.delete(at);
  release(at);
}

export function localRefCount(): number {
  return ledger.count;
}

export function hasLocalRef(at: number): boolean {
  return slots.has(at);
}

/**
 * Whether `test` passes for any record that this thread holds. Unlike the address, `key` is never used
 * again for another record.
 */
export function someHeld(test: (at: number, key: object) => boolean): boolean {
  for (const [at, slot] of slots) if (test(at, ledger.get(slot))) return true;
  return false;
}

/** Gives back the references of the local refs that V8 has collected. */
export function sweep(): void {
  enter();
  try {
    madeAtSweep = refsMade;
    slots.forEach((slot, at) => {
      if (ledger.get(slot).deref() !== undefined || memoryHooks.mayDrop?.(at) === false) return;
      slots.delete(at);
      ledger.remove(slot);
      release(at);
    });
  } finally {
    leave();
  }
}

export function releaseHandlesOf(deadThread: number): void {
  for (const at of readLedger(deadThread, LedgerOf.Handles)) release(at);
  closeLedger(deadThread, LedgerOf.Handles);
}
