// What goroutines do about a full heap. Work that has been accepted comes before new work, and neither blocks
// a thread:
//
// - While goroutines are queueing, the main thread refuses more, unless it can leave them room.
// - A result that does not fit becomes a parcel, and waits.
// - So do the arguments of the main thread's `go` where nothing is queueing, as the heap may be full of garbage.

import { codecHooks } from "../codec/hooks";
import type { Parcel } from "../codec/parcel";
import { addHooks } from "../hooks";
import { peekRacy, store } from "../memory/atomics";
import { enter, leave } from "../memory/critical";
import { heapFull, seekRoom } from "../memory/heap";
import { LedgerOf, ledgerCount } from "../memory/ledger";
import { Region } from "../memory/map";
import { heapLimitBytes, pageBytesUsed } from "../memory/pages";
import { allThreads, MAIN, self } from "../memory/roster";
import { now, setTimeout } from "../thread/clock";
import { liveGoroutines } from "../thread/counters";
import { hasRecords } from "../thread/inbox";
import { kick } from "../thread/pump";
import { millisecondsSince, stamp } from "../thread/stamps";
import { groupOf, hasCell, ownerOf } from "./goroutine";
import { procCount } from "./procs";

/** When a result last said that it is waiting; or 0. It lapses, as its thread may die. */
const WANTED_AT = Region.Room;
const WANTED_MS = 1000;
/** What queued goroutines leave free, for results and for the channels and contexts of those that run. */
const KEPT_SHARE = 1 / 8;
/** The most that the main thread's parcels hold together, as a share of the heap. */
const PARCEL_SHARE = 1 / 4;
const RETRY_MS = 2;
/** Queued goroutines that have freed nothing for this long may themselves be waiting for the parcel. */
const PATIENCE_MS = 60_000;
/** For `fill`, while the goroutine has no record yet. */
export const NO_RECORD = -1;

interface Waiter {
  readonly g: number;
  readonly parcels: Parcel[];
  /** Called in a critical section. */
  done(hasLanded: boolean): void;
}

const room = {
  /** The goroutine whose cells are being filled, or 0. */
  filling: 0,
  parcelBytes: 0,
  isRetryDue: false,
  /** What the heap held before the queue formed, if that left less than twice the kept share; or 0. */
  usedUnqueued: 0,
};
const parcelsOf = new Map<number, Parcel[]>();
const waiters = new Map<number, Waiter>();
/** For the first waiter. */
const search = { attempts: 0, leastUsed: 0, fellAt: 0 };

function unstartedCount(): number {
  const count = (left: number, thread: number): number =>
    left - ledgerCount(thread, LedgerOf.Started);
  return allThreads().reduce(count, liveGoroutines()) - (self === MAIN ? waiters.size : 0);
}

function isQueueing(): boolean {
  return unstartedCount() > procCount();
}

function isRoomWanted(): boolean {
  const time = peekRacy(WANTED_AT);
  return time !== 0 && millisecondsSince(time) < WANTED_MS;
}

/**
 * For the main thread, before a spawn copies anything. In a heap that other things have nearly filled, a queue may
 * take half of the rest. The reads are hints: a stale one lets one more goroutine in, or keeps one out.
 */
export function admit(): void {
  if (isRoomWanted() && isQueueing()) throw heapFull();
  const used = pageBytesUsed();
  const limit = heapLimitBytes();
  if (used <= limit * (1 - 2 * KEPT_SHARE)) room.usedUnqueued = 0;
  else if (!isQueueing()) room.usedUnqueued = used;
  else if (used > Math.max(limit * (1 - KEPT_SHARE), (room.usedUnqueued + limit) / 2))
    throw heapFull();
}

/** Says whose cells may overflow from now on, and returns what that was before. */
export function fill(g: number): number {
  const before = room.filling;
  room.filling = g;
  return before;
}

/** Whether the main thread is inside a spawn, where it must not wait. */
export function isInSpawn(): boolean {
  return self === MAIN && room.filling !== 0;
}

/** Whether a collection could be what the spawn needs, and none is on its way. */
export function mayBeGarbage(): boolean {
  return waiters.size === 0 && !isQueueing();
}

addHooks(codecHooks, {
  mayBeParcel(cell, byteLength): boolean {
    if (room.filling <= 0 || !hasCell(room.filling, cell) || byteLength >= heapLimitBytes())
      return false;
    return self !== MAIN || (room.parcelBytes < heapLimitBytes() * PARCEL_SHARE && !isQueueing());
  },
  madeParcel(parcel): void {
    parcelsOf.set(room.filling, [...(parcelsOf.get(room.filling) ?? []), parcel]);
    room.parcelBytes += parcel.byteLength;
  },
});

export function hasParcels(g: number): boolean {
  return parcelsOf.size > 0 && parcelsOf.has(g);
}

/** In a critical section. */
export function dropParcels(g: number): void {
  for (const parcel of parcelsOf.get(g) ?? []) {
    parcel.drop();
    room.parcelBytes -= parcel.byteLength;
  }
  parcelsOf.delete(g);
}

function land({ parcels }: Waiter): boolean {
  while (parcels[0]?.land()) room.parcelBytes -= (parcels.shift() as Parcel).byteLength;
  return parcels.length === 0;
}

function beginSearch(): void {
  Object.assign(search, { attempts: 0, leastUsed: pageBytesUsed(), fellAt: now() });
}

function isWorthWaiting({ g, parcels }: Waiter): boolean {
  if (pageBytesUsed() < search.leastUsed)
    [search.leastUsed, search.fellAt] = [pageBytesUsed(), now()];
  // Results that have yet to be read will make room, and this one could not be read before them.
  if (hasRecords(MAIN) || hasRecords(ownerOf(g))) return true;
  const mayDrain = now() - search.fellAt < PATIENCE_MS;
  if (mayDrain && isQueueing()) return true;
  if (search.attempts >= 0 && seekRoom(search.attempts++, parcels[0].byteLength)) return true;
  search.attempts = -1;
  return mayDrain && self !== MAIN && unstartedCount() > 0;
}

function retry(): void {
  room.isRetryDue = false;
  enter();
  try {
    for (const waiter of waiters.values()) {
      let hasLanded = land(waiter);
      if (!hasLanded && isWorthWaiting(waiter)) break;
      hasLanded ||= land(waiter);
      waiters.delete(waiter.g);
      dropParcels(waiter.g);
      waiter.done(hasLanded);
      beginSearch();
    }
  } finally {
    leave();
  }
  retryLater();
  kick();
}

function retryLater(): void {
  if (self !== MAIN) store(WANTED_AT, waiters.size === 0 ? 0 : stamp());
  if (waiters.size === 0 || room.isRetryDue) return;
  room.isRetryDue = true;
  setTimeout(retry, RETRY_MS);
}

/** Whether a goroutine of this group waits here, which a later one must not pass. */
export function isAwaitingRoom(group: number): boolean {
  if (group === 0 || waiters.size === 0) return false;
  for (const g of waiters.keys()) if (groupOf(g) === group) return true;
  return false;
}

/** In a critical section, for a goroutine that will never start. Returns false unless it was waiting here. */
export function takeWaiter(g: number): boolean {
  if (!waiters.has(g)) return false;
  if (g === firstWaiter()) beginSearch();
  waiters.delete(g);
  dropParcels(g);
  return true;
}

/** 0 if there is none. */
export function firstWaiter(): number {
  return waiters.keys().next().value ?? 0;
}

/** For a goroutine that has parcels, or must follow one that has. They land in the order of these calls. */
export function awaitRoom(g: number, done: Waiter["done"]): void {
  waiters.set(g, { g, parcels: parcelsOf.get(g) ?? [], done });
  if (waiters.size > 1) return;
  beginSearch();
  retryLater();
}
