// The page allocator. It hands out runs of pages, and merges a freed run with its free neighbours,
// so that pages which held small blocks can later hold one large value.
//
// Invariants, under the lock:
// - The first and last page of every run below Top carry the run's length and whether it is free.
// - No two free runs touch, and none touches Top.
//
// Used, Allowed and Threshold are also read racily: a stale one only moves a collection or a new limit.

import { peekRacy, store, words } from "./atomics";
import { lock, unlock } from "./lock";
import { Limit, Region, Size } from "./map";

export const enum PageSize {
  Shift = 13,
  Words = 8192,
  Bytes = 32768,
  /** One page's entry in the page table. */
  Entry = 48,
  /** Where in an entry the fields of blocks.ts begin. */
  OwnFields = 4,
}

const enum Pages {
  Lock = Region.Pages,
  /** How many pages the memory has, and how many may be in use. */
  Reserved,
  Allowed,
  /** No page from here up is in use. */
  Top,
  Used,
  /** Using more pages than this asks every thread to look for garbage. Only ever a hint. */
  Threshold,
  FirstAddress,
  /** Lists of free runs, one for each power of two of length. */
  Bins = Region.Pages + 16,
}

const enum Entry {
  Length,
  IsFree,
  Previous,
  Next,
}

const BIN_COUNT = 18;
const TABLE = Region.Threads + Limit.Threads * Size.Thread;
/** Looking starts at 16 MiB: below that, garbage costs less than finding it. */
const LEAST_THRESHOLD = 512;

function firstAddress(pageCount: number): number {
  return Math.ceil((TABLE + pageCount * PageSize.Entry) / PageSize.Words) * PageSize.Words;
}

function pagesIn(heapBytes: number): number {
  return Math.floor(heapBytes / PageSize.Bytes);
}

/** The size of the memory that holds a heap of `heapBytes`, its tables included. */
export function memoryBytes(heapBytes: number): number {
  return firstAddress(pagesIn(heapBytes)) * 4 + pagesIn(heapBytes) * PageSize.Bytes;
}

export function initPages(heapBytes: number): void {
  words[Pages.Reserved] = pagesIn(heapBytes);
  words[Pages.FirstAddress] = firstAddress(pagesIn(heapBytes));
  setHeapLimit(heapBytes);
}

/** While no other thread runs. Returns false if that is more than the memory holds. */
export function setHeapLimit(heapBytes: number): boolean {
  if (pagesIn(heapBytes) > words[Pages.Reserved]) return false;
  store(Pages.Allowed, pagesIn(heapBytes));
  resetThreshold();
  return true;
}

export function heapLimitBytes(): number {
  return peekRacy(Pages.Allowed) * PageSize.Bytes;
}

/** Only a hint while other threads run. */
export function pageBytesUsed(): number {
  return peekRacy(Pages.Used) * PageSize.Bytes;
}

/** The next look comes when use has doubled, or has gone half the way to the limit. */
function nextThreshold(): number {
  const used = peekRacy(Pages.Used);
  const halfway = (used + peekRacy(Pages.Allowed)) >> 1;
  return Math.min(Math.max(LEAST_THRESHOLD, used * 2), halfway);
}

export function resetThreshold(): void {
  store(Pages.Threshold, nextThreshold());
}

/** A hint: a stale answer makes a look come one allocation early or late. */
export function isUnderPressure(): boolean {
  return peekRacy(Pages.Used) > peekRacy(Pages.Threshold);
}

/** The page-table entry of the page that holds `at`. */
export function entryOf(at: number): number {
  return TABLE + ((at - words[Pages.FirstAddress]) >> PageSize.Shift) * PageSize.Entry;
}

export function addressOf(entry: number): number {
  return words[Pages.FirstAddress] + ((((entry - TABLE) / PageSize.Entry) | 0) << PageSize.Shift);
}

function binOf(length: number): number {
  return Pages.Bins + 31 - Math.clz32(length);
}

/** Puts an entry at the front of a list of pages. The caller holds that list's lock. */
export function linkPage(list: number, entry: number): void {
  const next = words[list];
  words[entry + Entry.Previous] = 0;
  words[entry + Entry.Next] = next;
  if (next !== 0) words[next + Entry.Previous] = entry;
  words[list] = entry;
}

export function unlinkPage(list: number, entry: number): void {
  const previous = words[entry + Entry.Previous];
  const next = words[entry + Entry.Next];
  words[previous === 0 ? list : previous + Entry.Next] = next;
  if (next !== 0) words[next + Entry.Previous] = previous;
}

function markRun(entry: number, length: number, free: boolean): void {
  const last = entry + (length - 1) * PageSize.Entry;
  words[entry + Entry.Length] = words[last + Entry.Length] = length;
  words[entry + Entry.IsFree] = words[last + Entry.IsFree] = free ? 1 : 0;
  if (free) linkPage(binOf(length), entry);
}

function takeRun(length: number): number {
  for (let bin = binOf(length); bin < Pages.Bins + BIN_COUNT; bin++) {
    for (let entry = words[bin]; entry !== 0; entry = words[entry + Entry.Next]) {
      const spare = words[entry + Entry.Length] - length;
      if (spare < 0) continue;
      unlinkPage(bin, entry);
      if (spare > 0) markRun(entry + length * PageSize.Entry, spare, true);
      return entry;
    }
  }
  const top = words[Pages.Top];
  if (top + length > words[Pages.Reserved]) return 0;
  words[Pages.Top] = top + length;
  return TABLE + top * PageSize.Entry;
}

/**
 * Returns the entry of the run's first page, or 0. Only `essential` requests may use the last
 * eighth of a small heap, or 2 MiB of a large one, so that a full heap can still be drained.
 */
export function allocatePages(length: number, essential: boolean): number {
  lock(Pages.Lock);
  const allowed = peekRacy(Pages.Allowed);
  const room = allowed - words[Pages.Used] - (essential ? 0 : Math.min(64, allowed >> 3));
  const entry = length <= room ? takeRun(length) : 0;
  if (entry !== 0) {
    markRun(entry, length, false);
    words[Pages.Used] += length;
  }
  unlock(Pages.Lock);
  return entry;
}

export function freePages(first: number): void {
  lock(Pages.Lock);
  let entry = first;
  let length = words[entry + Entry.Length];
  words[Pages.Used] -= length;
  if (nextThreshold() < peekRacy(Pages.Threshold)) resetThreshold();
  const top = TABLE + words[Pages.Top] * PageSize.Entry;
  const after = entry + length * PageSize.Entry;
  if (after < top && words[after + Entry.IsFree] === 1) {
    unlinkPage(binOf(words[after + Entry.Length]), after);
    length += words[after + Entry.Length];
  }
  const before = entry - PageSize.Entry;
  if (entry > TABLE && words[before + Entry.IsFree] === 1) {
    const earlier = words[before + Entry.Length];
    entry -= earlier * PageSize.Entry;
    unlinkPage(binOf(earlier), entry);
    length += earlier;
  }
  if (after === top) words[Pages.Top] -= length;
  else markRun(entry, length, true);
  unlock(Pages.Lock);
}
