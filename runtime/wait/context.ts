// A context is its own `done` channel, with a place in a tree. A child holds its parent, and the
// parent only lists the child, so one that is cancelled or dropped leaves nothing behind. A child
// copies its parent's deadline, and so expires by itself.

import { pack, packThrown, peek } from "../codec/pack";
import { addHooks } from "../hooks";
import { floats, words } from "../memory/atomics";
import { discardCell, outbound, ownsRecord, shareCell } from "../memory/cell";
import { enter, leave } from "../memory/critical";
import { type LocalRef, refToNew } from "../memory/handles";
import { memoryHooks } from "../memory/hooks";
import { lock, unlock } from "../memory/lock";
import { Kind } from "../memory/map";
import { createRecord, onDestroy, release, retain } from "../memory/refs";
import { onOwnClock, timeAfter, timeSince } from "../thread/alarm";
import { catchUp } from "../thread/pump";
import { destroyChannel, laneOf, poke, watched } from "./channel";
import { Chan, Clock, initChannel } from "./channel-record";
import {
  closeLocked,
  isClosed,
  lockChannel,
  setClock,
  unlockChannel,
  waitToReceive,
  wasClosed,
} from "./channel-rules";
import { waitHooks } from "./hooks";
import { beginWait, parkInBackground, retract, type Waiter } from "./park";
import { nodeOf } from "./waits";

const enum Context {
  /** Only the root's is used, for the whole tree. */
  TreeLock = Chan.Words,
  Root,
  Parent,
  FirstChild,
  Previous,
  Next,
  IsListed,
  /** 1 if it was cancelled. A context that is closed without that has expired. */
  Cancelled,
  Cause,
  /** Cells, for a context that withValue made. */
  Key = Cause + 2,
  Value = Key + 2,
  /** A double, as Date.now(); Infinity if there is none. */
  Deadline = Value + 2,
  Words = Chan.Words + 16,
}

export const enum Ending {
  None,
  Cancelled,
  Expired,
}

function lockTree(context: number): void {
  lock(words[context + Context.Root] + Context.TreeLock);
}

function unlockTree(context: number): void {
  unlock(words[context + Context.Root] + Context.TreeLock);
}

function unlist(context: number): void {
  if (words[context + Context.IsListed] === 0) return;
  const previous = words[context + Context.Previous];
  const next = words[context + Context.Next];
  const parent = words[context + Context.Parent];
  words[previous === 0 ? parent + Context.FirstChild : previous + Context.Next] = next;
  if (next !== 0) words[next + Context.Previous] = previous;
  words[context + Context.IsListed] = 0;
}

/** Under the tree's lock. It does nothing to a context that has ended. */
function markCancelled(context: number, cause: number): void {
  lockChannel(context);
  if (!isClosed(context)) {
    words[context + Context.Cancelled] = 1;
    if (cause !== 0) shareCell(cause, context + Context.Cause);
    closeLocked(context);
  }
  unlockChannel(context);
}

function adopt(parent: number, child: number): void {
  retain(parent);
  words[child + Context.Parent] = parent;
  words[child + Context.Root] = words[parent + Context.Root];
  lockTree(parent);
  if (words[parent + Context.Cancelled] === 1) {
    // It is born cancelled, even if its deadline has passed since.
    words[child + Chan.Clock] = Clock.None;
    markCancelled(child, parent + Context.Cause);
  } else {
    const next = words[parent + Context.FirstChild];
    words[child + Context.Next] = next;
    if (next !== 0) words[next + Context.Previous] = child;
    words[parent + Context.FirstChild] = child;
    words[child + Context.IsListed] = 1;
  }
  unlockTree(parent);
}

/** Whether it keeps a value or a cause of any size alive, its own or an ancestor's. */
export function holdsValues(context: number): boolean {
  for (let at = context; at !== 0; at = words[at + Context.Parent])
    if (ownsRecord(at + Context.Value) || ownsRecord(at + Context.Cause)) return true;
  return false;
}

export function deadlineOf(context: number): number {
  return floats[(context + Context.Deadline) >> 1];
}

/** `parent` is 0 for a root. `timeout` is from now, and `deadline` is the same time as a date. */
export function createContext(parent: number, timeout: number, deadline: number): LocalRef {
  return refToNew(() => {
    const context = createRecord(Kind.Context, Context.Words);
    initChannel(context, 0);
    const inherits = parent !== 0 && deadlineOf(parent) <= deadline;
    const when = inherits ? onOwnClock(floats[(parent + Chan.When) >> 1]) : timeAfter(timeout);
    floats[(context + Context.Deadline) >> 1] = inherits ? deadlineOf(parent) : deadline;
    setClock(context, when === Number.POSITIVE_INFINITY ? Clock.None : Clock.Deadline, when, 0);
    words[context + Context.Root] = context;
    if (parent !== 0) adopt(parent, context);
    return context;
  });
}

onDestroy(Kind.Context, (context) => {
  const parent = words[context + Context.Parent];
  lockTree(context);
  unlist(context);
  unlockTree(context);
  destroyChannel(context);
  discardCell(context + Context.Cause);
  discardCell(context + Context.Key);
  discardCell(context + Context.Value);
  if (parent !== 0) release(parent);
});

/** Cancels the context and all below it. `cause` is a cell that stays the caller's, or 0. */
export function cancelContext(top: number, cause: number): void {
  lockTree(top);
  markCancelled(top, cause);
  unlist(top);
  // Each child is taken off its parent's list on the way down, so the walk needs no stack.
  for (let context = top; ; ) {
    const child = words[context + Context.FirstChild];
    if (child !== 0) {
      markCancelled(child, cause);
      unlist(child);
      context = child;
    } else if (context === top) break;
    else context = words[context + Context.Parent];
  }
  unlockTree(top);
}

/** The same for a value as the cause. This thread's AbortSignals have fired when it returns. */
export function cancelWith(context: number, cause: unknown): void {
  waitHooks.released?.(context);
  enter();
  try {
    const hasCause = cause !== undefined && packThrown(cause, outbound());
    cancelContext(context, hasCause ? outbound() : 0);
    discardCell(outbound());
  } finally {
    leave();
  }
  if (watched.size === 0) return;
  catchUp();
}

export function endingOf(context: number): Ending {
  if (!wasClosed(context)) {
    // A context's clock is set before it is shared, and never again.
    const hasDeadline = words[context + Chan.Clock] !== Clock.None;
    if (!hasDeadline || timeSince(floats[(context + Chan.When) >> 1]) < 0) return Ending.None;
    poke(context);
  }
  // It is closed, and Cancelled is written only before that.
  return words[context + Context.Cancelled] === 1 ? Ending.Cancelled : Ending.Expired;
}

function read(cell: number): unknown {
  enter();
  try {
    return ownsRecord(cell) ? peek(cell, false) : undefined;
  } finally {
    leave();
  }
}

export function causeOf(context: number): unknown {
  return read(context + Context.Cause);
}

/** For a new context. */
export function setEntry(context: number, key: string | symbol, value: unknown): void {
  enter();
  try {
    pack(value, context + Context.Value, `the value of "${String(key)}"`);
    pack(key, context + Context.Key, "the key");
  } finally {
    leave();
  }
}

/** For a new root, which stays a root as far as its end goes. `parent` may be 0. */
export function inheritValues(context: number, parent: number): void {
  enter();
  if (parent !== 0) retain(parent);
  words[context + Context.Parent] = parent;
  leave();
}

export function parentOf(context: number): number {
  return words[context + Context.Parent];
}

export function lookUp(innermost: number, key: string | symbol): unknown {
  for (let context = innermost; context !== 0; context = words[context + Context.Parent]) {
    if (read(context + Context.Key) !== key) continue;
    enter();
    try {
      return peek(context + Context.Value, false);
    } finally {
      leave();
    }
  }
  return undefined;
}

/** By context: this thread's wait for its end, and what that calls. */
const watches = new Map<number, { readonly waiter: Waiter; onEnd: () => void }>();

function endWatch(context: number): void {
  const onEnd = watches.get(context)?.onEnd;
  watches.delete(context);
  watched.delete(context);
  onEnd?.();
}

/** Calls back on this thread when the context ends, or when the thread has dropped it. `onEnd` must not hold the context. */
export function watchContext(ref: LocalRef, onEnd: () => void): void {
  const { at } = ref;
  // An earlier handle has been collected, and the context has come back before a sweep.
  const earlier = watches.get(at);
  if (earlier !== undefined) {
    earlier.onEnd();
    earlier.onEnd = onEnd;
    return;
  }
  enter();
  try {
    const lane = laneOf(ref);
    const wait = beginWait(1);
    lockChannel(at);
    waitToReceive(at, lane, nodeOf(wait, 0));
    unlockChannel(at);
    watched.add(at);
    watches.set(at, { waiter: parkInBackground(wait, () => endWatch(at)), onEnd });
  } finally {
    leave();
  }
}

addHooks(memoryHooks, {
  mayDrop(at): boolean {
    const watch = watches.size === 0 ? undefined : watches.get(at);
    if (watch === undefined) return true;
    // A wait that has been settled is in the inbox, and needs its context until it has been delivered.
    if (!retract(watch.waiter)) return false;
    endWatch(at);
    return true;
  },
});
