// The background: the timers and handles that modules and preloads have open on this thread. They belong
// to no goroutine, so they are unreferenced, and the thread can become quiescent while they still work.
// In their place, the thread is held for as long as a goroutine may be waiting for one of them.

import { self } from "../runtime/memory/roster";
import type { moduleHooks } from "../runtime/modules/hooks";
import { awaited } from "../runtime/sched/pending-results";
import { started } from "../runtime/sched/run";
import { housekeeping, now, setImmediate, setTimeout } from "../runtime/thread/clock";
import { Counter, readCounter } from "../runtime/thread/counters";
import { ignore } from "../runtime/thread/promises";
import { activeRequests } from "../runtime/thread/requests";
import { hasOwnBackground, setBackground } from "../runtime/thread/wake-sources";
import { waiterCount } from "../runtime/wait/park";
import {
  countImport,
  type Follower,
  isImporting,
  runAs,
  runWithMicrotasks,
  startFollowing,
  stopFollowing,
} from "./ownership";

/** A timer, or one of Node's native handles. */
export interface Handle {
  hasRef(): boolean;
  ref(): unknown;
  unref(): unknown;
  readonly _destroyed?: boolean;
  /** A timer's callback and its arguments, its delay, and for an interval that delay again. */
  readonly _onTimeout?: ((...args: unknown[]) => void) | null;
  readonly _timerArgs?: unknown[];
  readonly _idleTimeout?: number;
  readonly _repeat?: number | null;
  readonly bytesWritten?: number;
}

/** A thread that is held looks this often whether it still must be. */
const HOLD_MS = 50;
/** How long it is held with nothing happening, where it is not sure that a goroutine waits. */
const LONGEST_DOUBT_MS = 30_000;
/** The end of the program waits for a module's timeout if that is no longer than this. */
const LONGEST_FLUSH_MS = 5000;
/** Up to this many open handles are all looked at each time; more, only when their number has doubled. */
const FEW = 64;

/** By async id. */
const fresh = new Map<number, Handle>();
const open = new Map<number, Handle>();
/** Requests, whose callbacks may yet open something. */
const pending = new Set<object>();
/** For each socket but those that a server accepted: the bytes written when it last heard anything. */
const answered = new WeakMap<object, number>();
let openAtLastLook = 0;
let isReviewDue = false;
let idleSince = { step: -1, time: 0 };

function isOpen(handle: Handle): boolean {
  if (handle._destroyed !== undefined) return !handle._destroyed;
  if (handle.hasRef()) return true;
  // A closed handle cannot be referenced.
  handle.ref();
  const isAlive = handle.hasRef();
  handle.unref();
  return isAlive;
}

function forgetFinished(): void {
  if (openAtLastLook <= FEW || open.size >= openAtLastLook * 2) {
    for (const [id, handle] of open) if (!isOpen(handle)) open.delete(id);
    openAtLastLook = open.size;
  }
  const active = new Set(pending.size > 0 ? activeRequests() : []);
  for (const request of pending) {
    // Node lists neither crypto's jobs nor immediates.
    const isUnlisted = "ondone" in request || (request as Handle)._destroyed === false;
    if (!isUnlisted && !active.has(request)) pending.delete(request);
  }
}

function review(): void {
  isReviewDue = false;
  // A top-level await needs what it waits for.
  if (isImporting()) return;
  for (const [id, handle] of fresh) {
    if (!handle.hasRef()) continue;
    handle.unref();
    open.set(id, handle);
  }
  fresh.clear();
  forgetFinished();
  setBackground(open.size > 0);
  if (open.size === 0 && pending.size === 0) stopFollowing();
}

function reviewSoon(): void {
  if (isReviewDue || isImporting()) return;
  isReviewDue = true;
  housekeeping.add(review);
  runAs(false, () => setImmediate(review));
}

const follower: Follower = {
  made(resource, type, id, isAccepted): void {
    if (/^(TCP|PIPE)WRAP$/.test(type) && !isAccepted) answered.set(resource, 0);
    if ("hasRef" in resource && type !== "Immediate") fresh.set(id, resource as Handle);
    else pending.add(resource);
    reviewSoon();
  },
  called(resource): void {
    // TLS takes the callbacks of the socket under it.
    const socket: Handle = Reflect.get(resource, "_parent") ?? resource;
    if (answered.has(socket)) answered.set(socket, socket.bytesWritten ?? 0);
    pending.delete(resource);
    reviewSoon();
  },
  serves: (id) => open.has(id) || fresh.has(id),
};

/** For what was opened before gort could watch. */
export function addToBackground(handles: Iterable<[id: number, Handle]>, requests: object[]): void {
  startFollowing(follower);
  for (const [id, handle] of handles) {
    fresh.set(id, handle);
    if (handle.bytesWritten !== undefined) answered.set(handle, handle.bytesWritten);
  }
  for (const request of requests) pending.add(request);
  reviewSoon();
}

export const loadInBackground: typeof moduleHooks = {
  require(load) {
    startFollowing(follower);
    reviewSoon();
    return runWithMicrotasks(load);
  },

  // It begins and ends in callbacks of its own, so that it shares its microtasks with no goroutine.
  import(load) {
    startFollowing(follower);
    countImport(1);
    return new Promise((resolve) => {
      const begin = (): void => {
        const loading = load();
        const end = (): void => {
          countImport(-1);
          review();
          resolve(loading);
        };
        const endSoon = (): unknown => runAs(false, () => setImmediate(end));
        loading.then(endSoon, endSoon);
      };
      runAs(true, () => setImmediate(begin));
    });
  },
};

function isUnanswered(handle: Handle): boolean {
  const written = answered.get(handle);
  return written !== undefined && (handle.bytesWritten ?? 0) > written;
}

/**
 * Nothing says what a promise waits for, but a goroutine that is in none of gort's waits is in some
 * other. The count misses one beside a parent of many children, or in a race; hence the doubt.
 */
function mayBeAwaited(): boolean {
  const others = started.count - waiterCount();
  if (others > awaited.count) return true;
  const isInDoubt =
    others > Math.min(awaited.count, 1) ||
    (started.count > 0 && [...open.values()].some(isUnanswered));
  if (!isInDoubt) return false;
  const step = readCounter(self, Counter.Steps);
  if (step !== idleSince.step) idleSince = { step, time: now() };
  return now() - idleSince.time < LONGEST_DOUBT_MS;
}

/** The number of goroutines that had run here when the modules' timers last had their turn. */
let ranAtFlush = 0;

function openTimers(): Handle[] {
  return [...open.values()].filter((handle) => handle._onTimeout && !handle._destroyed);
}

/** Whether a goroutine may have left something with a module, for its timer to write out. */
export function areTimersOwed(): boolean {
  return (
    hasOwnBackground() && ranAtFlush !== readCounter(self, Counter.Ran) && openTimers().length > 0
  );
}

/** For the end of the program. Each interval fires once more, now, and the thread is held for each timeout that is short. */
export function flushTimers(): void {
  if (!areTimersOwed()) return;
  ranAtFlush = readCounter(self, Counter.Ran);
  for (const timer of openTimers()) {
    const { _repeat, _idleTimeout = 0, _timerArgs = [] } = timer;
    if (_repeat) runAs(false, () => setImmediate(() => timer._onTimeout?.(..._timerArgs)));
    else if (_idleTimeout <= LONGEST_FLUSH_MS) timer.ref();
  }
}

/** For when the event loop is empty. Returns true if it has revived the loop. */
export function holdForBackground(): boolean {
  if (!hasOwnBackground()) return false;
  review();
  if (!hasOwnBackground() || !mayBeAwaited()) return false;
  setTimeout(ignore, HOLD_MS);
  return true;
}
