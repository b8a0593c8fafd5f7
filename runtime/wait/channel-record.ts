// A channel's record and its buffer. Only the channel-*.ts files and lanes.ts know this layout.
//
// There is a lock for each end, on a cache line of its own, so that a sender and a receiver who only
// use the buffer never contend. Everything else needs both locks. A channel with no buffer has only
// the send lock.

import { load, peekRacy, store, words } from "../memory/atomics";
import { Capacity } from "../memory/capacities";
import { Cell, discardCell, isImmediate, transferCell } from "../memory/cell";
import { free, tryAllocate } from "../memory/heap";
import { lock, unlock } from "../memory/lock";
import { Head, Size } from "../memory/map";

export const enum Chan {
  // Read by both ends, and seldom written.
  Capacity = Head.Link,
  Closed,
  Ring,
  /** The ring's size less one. It grows as it fills, up to the capacity. */
  Mask,
  Clock,
  Lanes,
  /** Doubles: when the clock next acts, and a ticker's period. */
  When = 8,
  Period = 10,
  /** A cell with the error that receivers get in place of the close. */
  Failure = 12,
  /** The context of the pipeline stage that made this channel, or 0. */
  Stage = 14,
  LaneCount,

  SendLock = Size.Line,
  /** Tail and Front count values ever put and taken. Each end remembers the other's last seen. */
  Tail,
  FrontSeen,
  /** 1 if a send needs both locks. Written under both, as is ReceiveSlow. */
  SendSlow,
  Senders,
  NextTicket = Senders + 2,
  /** The first lane stands here, so that a rendezvous touches one line. It has no word 0. */
  FirstLane = NextTicket,

  ReceiveLock = 2 * Size.Line,
  Front,
  TailSeen,
  ReceiveSlow,
  FirstRing = ReceiveLock + 8,
  Words = 3 * Size.Line,
}

export const enum Clock {
  None,
  /** Puts the time in the buffer. */
  Timer,
  /** Closes the channel. */
  Deadline,
}

/** For a zeroed record. */
export function initChannel(channel: number, capacity: number): void {
  words[channel + Chan.Capacity] = capacity;
  useFirstRing(channel);
}

function useFirstRing(channel: number): void {
  words[channel + Chan.Ring] = channel + Chan.FirstRing;
  words[channel + Chan.Mask] = Capacity.FirstRing - 1;
}

export function capacityOf(channel: number): number {
  return words[channel + Chan.Capacity];
}

/** Under both locks. */
export function lengthOf(channel: number): number {
  return (words[channel + Chan.Tail] - words[channel + Chan.Front]) | 0;
}

function cellAt(channel: number, position: number): number {
  return words[channel + Chan.Ring] + (position & words[channel + Chan.Mask]) * Cell.Words;
}

/** How many values the ring takes without growing. */
function roomOf(channel: number, extra = 0): number {
  return Math.min(capacityOf(channel) + extra, words[channel + Chan.Mask] + 1);
}

/** Under the send lock alone: how many values can go straight into the ring, up to `wanted`. */
function vacancies(channel: number, wanted: number, extra: number): number {
  if (words[channel + Chan.SendSlow] !== 0) return 0;
  const limit = (roomOf(channel, extra) - words[channel + Chan.Tail]) | 0;
  if (((limit + words[channel + Chan.FrontSeen]) | 0) >= wanted) return wanted;
  words[channel + Chan.FrontSeen] = load(channel + Chan.Front);
  const room = (limit + words[channel + Chan.FrontSeen]) | 0;
  return Math.max(0, Math.min(wanted, room));
}

/** Under the receive lock alone: the same for taking values out. */
function arrivals(channel: number, wanted: number): number {
  if (words[channel + Chan.ReceiveSlow] !== 0) return 0;
  // The last value in a large ring is left for a receive with both locks, which frees the ring.
  const head =
    words[channel + Chan.Front] + (words[channel + Chan.Mask] < Capacity.KeptRing ? 0 : 1);
  if (((words[channel + Chan.TailSeen] - head) | 0) >= wanted) return wanted;
  words[channel + Chan.TailSeen] = load(channel + Chan.Tail);
  const ready = (words[channel + Chan.TailSeen] - head) | 0;
  return Math.min(wanted, ready);
}

// Without a lock, for pacing: what each end knows that it can do, and what it could do now.
// A wrong answer costs a few microseconds at most.

export function knownVacancies(channel: number): number {
  const room = Math.min(capacityOf(channel), peekRacy(channel + Chan.Mask) + 1);
  return (room - peekRacy(channel + Chan.Tail) + peekRacy(channel + Chan.FrontSeen)) | 0;
}

export function knownArrivals(channel: number): number {
  return (peekRacy(channel + Chan.TailSeen) - peekRacy(channel + Chan.Front)) | 0;
}

export function isFullSize(channel: number): boolean {
  return peekRacy(channel + Chan.Mask) + 1 >= capacityOf(channel);
}

export function presentArrivals(channel: number): number {
  return (peekRacy(channel + Chan.Tail) - peekRacy(channel + Chan.Front)) | 0;
}

export function presentVacancies(channel: number): number {
  return capacityOf(channel) - presentArrivals(channel);
}

/** Puts as many of the `count` cells at `from` as it can without the other lock, and says how many. */
export function putQuickly(channel: number, from: number, count: number, extra = 0): number {
  if (capacityOf(channel) === 0) return 0;
  lock(channel + Chan.SendLock);
  const put = vacancies(channel, count, extra);
  if (put > 0) {
    const tail = words[channel + Chan.Tail];
    for (let index = 0; index < put; index++) {
      transferCell(from + index * Cell.Words, cellAt(channel, tail + index));
    }
    store(channel + Chan.Tail, (tail + put) | 0);
  }
  unlock(channel + Chan.SendLock);
  return put;
}

export function takeQuickly(channel: number, into: number): boolean {
  if (capacityOf(channel) === 0) return false;
  lock(channel + Chan.ReceiveLock);
  const taken = arrivals(channel, 1) === 1;
  if (taken) {
    const head = words[channel + Chan.Front];
    transferCell(cellAt(channel, head), into);
    store(channel + Chan.Front, (head + 1) | 0);
  }
  unlock(channel + Chan.ReceiveLock);
  return taken;
}

/** As `takeQuickly`, for up to `most` values in a row that own nothing. */
export function takeImmediates(channel: number, into: number, most: number): number {
  if (capacityOf(channel) === 0) return 0;
  lock(channel + Chan.ReceiveLock);
  const head = words[channel + Chan.Front];
  let taken = 0;
  for (const ready = arrivals(channel, most); taken < ready; taken++) {
    const cell = cellAt(channel, head + taken);
    if (!isImmediate(cell)) break;
    transferCell(cell, into + taken * Cell.Words);
  }
  if (taken > 0) store(channel + Chan.Front, (head + taken) | 0);
  unlock(channel + Chan.ReceiveLock);
  return taken;
}

// The rest need both locks.

function freeRing(channel: number): void {
  const ring = words[channel + Chan.Ring];
  if (ring !== channel + Chan.FirstRing) free(ring);
}

function grow(channel: number): boolean {
  const cells = (words[channel + Chan.Mask] + 1) * 2;
  const ring = tryAllocate(cells * Cell.Words, false);
  if (ring === 0) return false;
  const head = words[channel + Chan.Front];
  for (let index = lengthOf(channel) - 1; index >= 0; index--) {
    transferCell(cellAt(channel, head + index), ring + ((head + index) & (cells - 1)) * Cell.Words);
  }
  freeRing(channel);
  words[channel + Chan.Ring] = ring;
  words[channel + Chan.Mask] = cells - 1;
  return true;
}

/** The buffer is below its capacity. Returns the cell to fill, or 0 if the heap is full. */
export function pushCell(channel: number): number {
  if (lengthOf(channel) > words[channel + Chan.Mask] && !grow(channel)) return 0;
  const tail = words[channel + Chan.Tail];
  words[channel + Chan.Tail] = tail + 1;
  words[channel + Chan.FrontSeen] = words[channel + Chan.Front];
  return cellAt(channel, tail);
}

/** As `pushCell`, at the front and whatever the capacity. */
export function unshiftCell(channel: number): number {
  if (lengthOf(channel) > words[channel + Chan.Mask] && !grow(channel)) return 0;
  words[channel + Chan.FrontSeen] = --words[channel + Chan.Front];
  return cellAt(channel, words[channel + Chan.Front]);
}

/** The buffer is not empty. */
export function shiftInto(channel: number, into: number): void {
  transferCell(cellAt(channel, words[channel + Chan.Front]++), into);
  words[channel + Chan.TailSeen] = words[channel + Chan.Tail];
}

export function shrinkIfEmpty(channel: number): void {
  if (words[channel + Chan.Mask] < Capacity.KeptRing || lengthOf(channel) > 0) return;
  freeRing(channel);
  useFirstRing(channel);
}

/** For a channel that nothing refers to. */
export function destroyBuffer(channel: number): void {
  for (let index = lengthOf(channel) - 1; index >= 0; index--) {
    discardCell(cellAt(channel, words[channel + Chan.Front] + index));
  }
  freeRing(channel);
}
