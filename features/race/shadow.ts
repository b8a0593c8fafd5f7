// The race detector's own memory: a block of words for each record and number, made at first use and
// freed with the record. One lock covers it all, and comes just before a size class's.

import { add, load, store, words } from "../../runtime/memory/atomics";
import { free, tryAllocate, zero } from "../../runtime/memory/heap";
import { lock, unlock } from "../../runtime/memory/lock";
import { Region } from "../../runtime/memory/map";

const enum Shadow {
  Lock = Region.Race,
  Buckets,
  Mask,
  Count,
  LastGoroutine,
  HasRaced,
}

const enum Entry {
  /** In its bucket, and among its record's entries, whose list starts at the one with the number LIST. */
  Next,
  Sibling,
  Record,
  Number,
  Block,
}

const LIST = -0x40000000;
const FIRST_BUCKETS = 1024;

function bucketOf(record: number, number: number): number {
  const hash = Math.imul(record ^ Math.imul(number, 0x9e3779b1), 0x85ebca6b);
  return words[Shadow.Buckets] + ((hash ^ (hash >>> 15)) & words[Shadow.Mask]);
}

function insert(entry: number): void {
  const bucket = bucketOf(words[entry + Entry.Record], words[entry + Entry.Number]);
  words[entry + Entry.Next] = words[bucket];
  words[bucket] = entry;
}

function grow(): void {
  const [old, oldMask] = [words[Shadow.Buckets], words[Shadow.Mask]];
  const size = old === 0 ? FIRST_BUCKETS : (oldMask + 1) * 4;
  const buckets = tryAllocate(size, false);
  if (buckets === 0) return;
  zero(buckets, size);
  words[Shadow.Buckets] = buckets;
  words[Shadow.Mask] = size - 1;
  if (old === 0) return;
  for (let bucket = old; bucket <= old + oldMask; bucket++) {
    for (let entry = words[bucket], next = 0; entry !== 0; entry = next) {
      next = words[entry + Entry.Next];
      insert(entry);
    }
  }
  free(old);
}

/** The word that points to the entry, or that is 0 if there is none. */
function linkTo(record: number, number: number): number {
  let link = bucketOf(record, number);
  for (let entry = words[link]; entry !== 0; entry = words[link]) {
    if (words[entry + Entry.Record] === record && words[entry + Entry.Number] === number) break;
    link = entry + Entry.Next;
  }
  return link;
}

function entryFor(record: number, number: number, size: number): number {
  if (words[Shadow.Count] >= words[Shadow.Mask]) grow();
  if (words[Shadow.Buckets] === 0) return 0;
  const found = words[linkTo(record, number)];
  if (found !== 0 || size < 0) return found;
  const list = number === LIST ? 0 : entryFor(record, LIST, 0);
  const entry = number === LIST || list !== 0 ? tryAllocate(Entry.Block + size, false) : 0;
  if (entry === 0) return 0;
  zero(entry, Entry.Block + size);
  words[entry + Entry.Record] = record;
  words[entry + Entry.Number] = number;
  insert(entry);
  words[Shadow.Count]++;
  if (list === 0) return entry;
  words[entry + Entry.Sibling] = words[list + Entry.Sibling];
  words[list + Entry.Sibling] = entry;
  return entry;
}

/** For `withBlock`: do not make it if it is missing. */
export const IF_PRESENT = -1;

/** Calls `use` under the lock, with a block that was zeroed at first. Gives its result, or undefined if there is none. */
export function withBlock<T>(
  record: number,
  number: number,
  size: number,
  use: (block: number) => T,
): T | undefined {
  lock(Shadow.Lock);
  try {
    const entry = entryFor(record, number, size);
    return entry === 0 ? undefined : use(entry + Entry.Block);
  } finally {
    unlock(Shadow.Lock);
  }
}

/** For a block of one word. Gives what it held before. */
export function swapWord(record: number, number: number, value: number): number | undefined {
  return withBlock(record, number, 1, (block) => {
    const before = words[block];
    words[block] = value;
    return before;
  });
}

export function forgetRecord(record: number): void {
  lock(Shadow.Lock);
  for (let entry = entryFor(record, LIST, IF_PRESENT), next = 0; entry !== 0; entry = next) {
    next = words[entry + Entry.Sibling];
    words[linkTo(record, words[entry + Entry.Number])] = words[entry + Entry.Next];
    words[Shadow.Count]--;
    free(entry);
  }
  unlock(Shadow.Lock);
}

export function nextGoroutineNumber(): number {
  return add(Shadow.LastGoroutine, 1) + 1;
}

export function noteRace(): void {
  store(Shadow.HasRaced, 1);
}

export function hasRaced(): boolean {
  return load(Shadow.HasRaced) === 1;
}
