// The records behind shared variables. A struct has one run of slots. A slice has runs that never move and
// are kept until it is freed, so that an element can be reached with no lock while the slice grows.

import { load, store, words } from "../memory/atomics";
import { discardCell } from "../memory/cell";
import { allocate, allocateZeroed, free } from "../memory/heap";
import { lock, unlock } from "../memory/lock";
import { Head, Kind } from "../memory/map";
import { createRecord, onDestroy } from "../memory/refs";
import { clearRun, destroyRun, SLOT_WORDS } from "./slots";

export const enum Struct {
  Lock = Head.Link,
  Count,
  /** A cell with its keys, and its class or null or undefined. */
  Shape,
  Slots = Shape + 2,
}

export const enum Slice {
  Lock = Head.Link,
  Length,
  /** An array of the runs' addresses. Its word 0 is the directory before it, which readers may still use. */
  Directory,
  RunCount,
  Words,
}

/** The first runs have 8, 8, 16 and so on up to half of this many slots. The rest have this many. */
const FULL_RUN = 8192;
const SMALL_RUNS = 11;

export function createStruct(count: number): number {
  const struct = createRecord(Kind.Struct, Struct.Slots + count * SLOT_WORDS);
  words[struct + Struct.Count] = count;
  return struct;
}

onDestroy(Kind.Struct, (struct) => {
  destroyRun(struct + Struct.Slots, words[struct + Struct.Count]);
  discardCell(struct + Struct.Shape);
});

export function createSlice(): number {
  return createRecord(Kind.Slice, Slice.Words);
}

function runNumberOf(index: number): number {
  return index >= FULL_RUN ? SMALL_RUNS - 1 + (index >> 13) : 32 - Math.clz32(index >> 3);
}

function sizeOfRun(number: number): number {
  return number >= SMALL_RUNS ? FULL_RUN : 4 << Math.max(1, number);
}

export function lengthOfSlice(slice: number): number {
  return load(slice + Slice.Length);
}

/** Under the lock. The slots up to `length` exist. */
export function setLength(slice: number, length: number): void {
  store(slice + Slice.Length, length);
}

function runOf(slice: number, number: number): number {
  return words[load(slice + Slice.Directory) + 1 + number];
}

/** The index in `floats` of a slot that exists. */
export function doubleAt(slice: number, index: number): number {
  const number = runNumberOf(index);
  return (runOf(slice, number) >> 1) + (index & (sizeOfRun(number) - 1));
}

export function sideAt(slice: number, index: number): number {
  const number = runNumberOf(index);
  const size = sizeOfRun(number);
  return runOf(slice, number) + size * 2 + (index & (size - 1));
}

/** A directory has room for this many runs, or the next power of two. */
const FIRST_DIRECTORY = 4;

function addRun(slice: number, number: number): void {
  const isFull = number === 0 || (number >= FIRST_DIRECTORY && (number & (number - 1)) === 0);
  const larger = isFull ? allocateZeroed(1 + Math.max(FIRST_DIRECTORY, number * 2)) : 0;
  let [run, isUsed] = [0, false];
  try {
    run = allocate(sizeOfRun(number) * SLOT_WORDS);
    clearRun(run, sizeOfRun(number));
    lock(slice + Slice.Lock);
    isUsed = words[slice + Slice.RunCount] === number;
    const old = words[slice + Slice.Directory];
    if (isUsed && isFull) {
      words.copyWithin(larger + 1, old + 1, old + 1 + number);
      words[larger] = old;
    }
    if (isUsed) {
      words[(larger || old) + 1 + number] = run;
      store(slice + Slice.Directory, larger || old);
      store(slice + Slice.RunCount, number + 1);
    }
    unlock(slice + Slice.Lock);
  } finally {
    // Another thread has added that run, or the heap is full.
    for (const block of isUsed ? [] : [run, larger]) if (block !== 0) free(block);
  }
}

export function hasRoomFor(slice: number, length: number): boolean {
  return length === 0 || runNumberOf(length - 1) < load(slice + Slice.RunCount);
}

/** Makes the slots up to `length` exist. In a critical section, and never under a lock. */
export function reserve(slice: number, length: number): void {
  while (!hasRoomFor(slice, length)) addRun(slice, load(slice + Slice.RunCount));
}

onDestroy(Kind.Slice, (slice) => {
  for (let number = words[slice + Slice.RunCount] - 1; number >= 0; number--) {
    destroyRun(runOf(slice, number), sizeOfRun(number));
    free(runOf(slice, number));
  }
  for (let directory = words[slice + Slice.Directory]; directory !== 0; ) {
    const older = words[directory];
    free(directory);
    directory = older;
  }
});
