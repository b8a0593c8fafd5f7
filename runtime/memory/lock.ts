// The runtime's own lock: one word, held for tens of nanoseconds, never across user code.
// The word is 0, or the holder's token with bit 0 set if some thread may be asleep on it.
//
// Lock order: context tree, then channels by address (send side first) or one other waitable, then
// a run queue, then a size class, then the page allocator.

import {
  compareExchange,
  exchange,
  load,
  notify,
  peekRacy,
  SPINNING_WORKS,
  wait,
  words,
} from "./atomics";
import { depth, enter, isStopRequested, leave } from "./critical";
import { memoryHooks } from "./hooks";
import { Section } from "./map";
import { MAIN, self } from "./roster";

/** The last locks that a thread took, so that they can be found if it never releases them. */
const enum Log {
  First = Section.LockLog,
  Mask = 31,
}

const CONTENDED = 1;
/** Added to the holder's address, so that a token is unlike any data that reuses the word. */
const TOKEN_BASE = 0x6b400000;
/**
 * About two microseconds: enough to outlast a running holder, little if it was descheduled.
 * Without it: a contended channel takes 1.3x, and tiny tasks 1.2x.
 */
const SPINS = SPINNING_WORKS ? 300 : 0;

const PATIENCE_MS = 2000;

let taken = 0;

export function lock(at: number): void {
  enter();
  words[self + Log.First + (taken++ & Log.Mask)] = at;
  taken &= Log.Mask;
  if (compareExchange(at, 0, TOKEN_BASE + self) !== 0) lockContended(at);
}

export function unlock(at: number): void {
  if ((exchange(at, 0) & CONTENDED) !== 0) notify(at, Number.POSITIVE_INFINITY);
  leave();
}

function lockContended(at: number): void {
  const token = TOKEN_BASE + self;
  for (let spins = SPINS; ; spins--) {
    const seen = load(at);
    if (seen === 0) {
      if (compareExchange(at, 0, token) === 0) return;
    } else if ((seen & ~CONTENDED) === token) {
      // Locks do not nest, so a stack overflow carried this thread past its unlock.
      return;
    } else if (spins <= 0 && compareExchange(at, seen, seen | CONTENDED) === seen) {
      // The main thread breaks a stopped thread's locks at its exit, which it cannot see from here.
      const timeout = self === MAIN ? PATIENCE_MS : Number.POSITIVE_INFINITY;
      const holder = (seen & ~CONTENDED) - TOKEN_BASE;
      if (wait(at, seen | CONTENDED, timeout)) continue;
      if (isStopRequested(holder) || memoryHooks.hasDied?.(holder)) breakLocks(holder);
    }
  }
}

/** Releases the locks that `thread` was holding when it ran out of memory or stack. */
export function breakLocks(thread: number): void {
  const token = TOKEN_BASE + thread;
  for (let index = 0; index <= Log.Mask; index++) {
    // The log only suggests where to look, and most of it is stale. The swaps decide, and a lock
    // that is missed before the thread's exit is found after it.
    const at = peekRacy(thread + Log.First + index);
    if (at === 0 || (peekRacy(at) & ~CONTENDED) !== token) continue;
    if (compareExchange(at, token, 0) !== token) compareExchange(at, token | CONTENDED, 0);
    notify(at, Number.POSITIVE_INFINITY);
  }
}

/** Call between operations. Undoes what a stack overflow inside one left behind. */
export function recoverFromOverflow(): void {
  if (depth === 0) return;
  breakLocks(self);
  while (depth > 0) leave();
}
