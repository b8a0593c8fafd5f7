// Allocation. Each thread keeps a small stack of free blocks for each size class, in its own
// record, so that most calls take no lock and a dead thread's blocks can be given back.
// Every function here but `heapBytesUsed` is called in a critical section. Blocks are not zeroed.

import { GortError } from "../errors";
import { peekRacy, words } from "./atomics";
import {
  CLASS_WORDS,
  classFor,
  classOfBlock,
  LARGE,
  LARGEST_SMALL,
  returnBlocks,
  spareBytes,
  takeBlocks,
  takeLarge,
} from "./blocks";
import { Capacity } from "./capacities";
import { memoryHooks } from "./hooks";
import { Section } from "./map";
import { entryOf, freePages, heapLimitBytes, isUnderPressure, pageBytesUsed } from "./pages";
import { allThreads, self } from "./roster";

const enum Cache {
  Count,
  Blocks,
  Words = 72,
}

/** A thread caches up to 64 blocks of a class, and fewer of the large ones: about 16 KiB. */
const CACHED = CLASS_WORDS.map((size) =>
  Math.max(2, Math.min(Capacity.CachedBlocks, (4096 / size) & ~1)),
);

/** Never under a lock. */
export function collectNow(): void {
  memoryHooks.collect?.();
}

export function idleCollectionDelay(): number {
  return memoryHooks.idleDelay?.() ?? Number.POSITIVE_INFINITY;
}

function cacheOf(thread: number, sizeClass: number): number {
  return thread + Section.Cache + sizeClass * Cache.Words;
}

/**
 * Returns a block of `size` words, or 0 if the heap is full. Safe under a lock. `essential` is for
 * what a receiver needs in order to make room.
 */
export function tryAllocate(size: number, essential: boolean): number {
  if (size > LARGEST_SMALL) {
    const at = takeLarge(size, essential);
    if (isUnderPressure()) memoryHooks.grew?.();
    return at;
  }
  const sizeClass = classFor(size);
  const cache = cacheOf(self, sizeClass);
  let count = words[cache + Cache.Count];
  if (count === 0) {
    count = takeBlocks(sizeClass, cache + Cache.Blocks, CACHED[sizeClass] >> 1, essential);
    if (isUnderPressure()) memoryHooks.grew?.();
    if (count === 0) return 0;
  }
  words[cache + Cache.Count] = --count;
  return words[cache + Cache.Blocks + count];
}

/** As `tryAllocate`, but collects garbage and then throws if the heap is full. Never under a lock. */
export function allocate(size: number, essential = false): number {
  return tryAllocate(size, essential) || allocateAfterCollecting(size, essential);
}

/** Looks for garbage after `attempt` failures. Returns whether to try again. Never under a lock. */
export function makeRoom(attempt: number, wantedBytes = 0): boolean {
  return memoryHooks.mayRetry?.(attempt, wantedBytes, true) ?? false;
}

/** The same for a caller that waits between its tries by itself. */
export function seekRoom(attempt: number, wantedBytes: number): boolean {
  return memoryHooks.mayRetry?.(attempt, wantedBytes, false) ?? false;
}

function allocateAfterCollecting(size: number, essential: boolean): number {
  for (let attempt = 0; size * 4 < heapLimitBytes() && makeRoom(attempt, size * 4); attempt++) {
    const at = tryAllocate(size, essential);
    if (at !== 0) return at;
  }
  throw heapFull(size * 4);
}

export function allocateZeroed(size: number, essential = false): number {
  const at = allocate(size, essential);
  zero(at, size);
  return at;
}

export function zero(at: number, size: number): void {
  if (size > 128) words.fill(0, at, at + size);
  else for (let index = 0; index < size; index++) words[at + index] = 0;
}

export function free(at: number): void {
  const sizeClass = classOfBlock(at);
  if (sizeClass === LARGE) {
    freePages(entryOf(at));
    return;
  }
  const cache = cacheOf(self, sizeClass);
  let count = words[cache + Cache.Count];
  if (count === CACHED[sizeClass]) {
    count >>= 1;
    words[cache + Cache.Count] = count;
    returnBlocks(sizeClass, cache + Cache.Blocks + count, count);
  }
  words[cache + Cache.Blocks + count] = at;
  words[cache + Cache.Count] = count + 1;
}

/** Gives back the cached blocks of this thread, or of a dead one. */
export function flushCache(thread: number): void {
  for (let sizeClass = 0; sizeClass < CLASS_WORDS.length; sizeClass++) {
    const cache = cacheOf(thread, sizeClass);
    const count = words[cache + Cache.Count];
    words[cache + Cache.Count] = 0;
    if (count > 0) returnBlocks(sizeClass, cache + Cache.Blocks, count);
  }
}

/** The bytes in live blocks. Exact when no other thread is running. */
export function heapBytesUsed(): number {
  let used = pageBytesUsed() - spareBytes();
  for (const thread of allThreads()) {
    CLASS_WORDS.forEach((size, sizeClass) => {
      used -= peekRacy(cacheOf(thread, sizeClass) + Cache.Count) * size * 4;
    });
  }
  return Math.max(0, used);
}

export function heapFull(wantedBytes?: number): GortError {
  const wanted = wantedBytes === undefined ? "" : ` for ${wantedBytes} more bytes`;
  return new GortError(
    "ERR_HEAP_FULL",
    `The shared heap has no room${wanted}: ${pageBytesUsed()} of ${heapLimitBytes()} bytes are ` +
      "in use. Receive the values that are queued, keep fewer in flight, or raise the limit " +
      "with configure({ heapBytes }) at the start of the program.",
  );
}
