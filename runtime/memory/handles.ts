// Handles: the JavaScript objects that stand for shared records. A thread has one anchor for each
// record that it can reach, and the anchor holds one reference. The objects that users see are
// views of the anchor, such as a channel and its two directions. When V8 has collected an anchor,
// a sweep gives its reference back.

import { enter, leave } from "./gate";
import { collectNow } from "./heap";
import { Book, closeBook, Ledger, readBook } from "./ledger";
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
  Parcel,
}

/** What one end of a channel has learnt about the other's speed. */
export class Pace {
  skips = 0;
  penalty = 0;
  wasLong = false;
}

export class Anchor {
  readonly views: (object | undefined)[] = [];
  /** For a channel: this thread's lane, once it has received. */
  lane = 0;
  sending: Pace | undefined = undefined;
  receiving: Pace | undefined = undefined;

  constructor(readonly at: number) {}
}

export interface Binding {
  readonly anchor: Anchor;
  readonly view: View;
}

/** The binding of a handle, or undefined for any other object. */
export let bindingOf: (value: object) => Binding | undefined;
/** The anchor of a handle. Throws a TypeError for any other object. */
export let anchorOf: (handle: Handle) => Anchor;

/**
 * The anchor that the present operation is on. That may be the handle's last use, and an allocation
 * in it may collect garbage, while the operation goes on by the record's address.
 */
const pinned: (Anchor | undefined)[] = [undefined];

/** For between operations. */
export function unpin(): void {
  pinned[0] = undefined;
}

/** Views that are functions, which cannot extend Handle. */
const functionBindings = new WeakMap<object, Binding>();

/** The base of every object that is the same object on all threads. */
export class Handle {
  readonly #binding: Binding;

  /** @internal */
  constructor(anchor: Anchor, view: View) {
    this.#binding = { anchor, view };
    anchor.views[view] = this;
  }

  static {
    bindingOf = (value) => {
      if (#binding in value) return value.#binding;
      return typeof value === "function" ? functionBindings.get(value) : undefined;
    };
    anchorOf = (handle) => {
      pinned[0] = handle.#binding.anchor;
      return pinned[0];
    };
  }
}

export function bindFunction<F extends object>(fn: F, anchor: Anchor, view: View): F {
  functionBindings.set(fn, { anchor, view });
  anchor.views[view] = fn;
  return fn;
}

const makers: ((anchor: Anchor) => object)[] = [];
const ledger = new Ledger<WeakRef<Anchor>>(Book.Handles);
const slots = new Map<number, number>();
const MANY_ANCHORS = 250_000;
/** Anchors made since the last sweep. */
export let newAnchors = 0;

const { nextTick } = process;

/**
 * V8 clears weak references only in a full collection; a dropped token tells when one has run. V8 calls a
 * finalizer even on a thread that has been terminated, where a lock or the gate would block it for ever.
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
export function defineView(view: View, make: (anchor: Anchor) => object): void {
  makers[view] = make;
}

export function viewOf<T>(anchor: Anchor, view: View): T {
  return (anchor.views[view] ?? makers[view](anchor)) as T;
}

/** Code that never returns to the event loop would otherwise keep every anchor that it ever made. */
function collectIfMany(): void {
  if (newAnchors > MANY_ANCHORS && newAnchors * 2 > ledger.count) collectNow();
}

function track(at: number): Anchor {
  const anchor = new Anchor(at);
  slots.set(at, ledger.add(at, new WeakRef(anchor)));
  newAnchors++;
  watchForCollection();
  return anchor;
}

/** Anchors the new record that `create` returns, taking over its one reference. */
export function anchorNew(create: () => number): Anchor {
  enter();
  try {
    collectIfMany();
    ledger.reserve();
    return track(create());
  } finally {
    leave();
  }
}

/** This thread's anchor for a record that the caller holds. Inside the gate. */
export function anchorAt(at: number): Anchor {
  const slot = slots.get(at);
  if (slot === undefined) {
    collectIfMany();
    const anchor = track(at);
    retain(at);
    return anchor;
  }
  let anchor = ledger.get(slot).deref();
  if (anchor === undefined) {
    anchor = new Anchor(at);
    ledger.set(slot, new WeakRef(anchor));
  }
  return anchor;
}

export function anchorCount(): number {
  return ledger.count;
}

/** Gives back the references of the anchors that V8 has collected. */
export function sweep(): void {
  enter();
  try {
    newAnchors = 0;
    slots.forEach((slot, at) => {
      if (ledger.get(slot).deref() !== undefined) return;
      slots.delete(at);
      ledger.remove(slot);
      release(at);
    });
  } finally {
    leave();
  }
}

export function releaseHandlesOf(deadThread: number): void {
  for (const at of readBook(deadThread, Book.Handles)) release(at);
  closeBook(deadThread, Book.Handles);
}
