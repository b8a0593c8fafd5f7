// A batch is a row of cells in the heap, with one value in each. A job's items, its results and its steps all travel
// in batches. Each value is packed by itself, at the moment when it is added, so no two values share an object and a
// later change to one is not seen. Call everything here in a critical section, and under no lock.

import { codecHooks } from "../codec/hooks";
import { lastPackedBytes, pack, packImmediate } from "../codec/pack";
import { floats, words } from "../memory/atomics";
import { Cell, clearCell, discardCell } from "../memory/cell";
import { allocate } from "../memory/heap";
import { Head, Kind } from "../memory/map";
import { onDestroy, release } from "../memory/refs";

export const enum Batch {
  /** The next batch in a list of the job's, under the job's lock. */
  Next = Head.Link,
  Count,
  /** A double: the index in the source of the item that its first value is, or came from. */
  Index,
  /** The heap that its values take. */
  Bytes = Index + 2,
  Content,
  Cells,
}

export const enum Content {
  Values,
  /** Its two values are an item's error, which the job survives, and the item's place. */
  Error,
  /** Its one value is an array of items that are strings. */
  Texts,
}

/** A batch is closed at this size, so that few large values wait in one. */
export const FULL_BYTES = 1 << 16;
export const MOST_CELLS = 1000;

export function createBatch(capacity: number, index: number, content = Content.Values): number {
  const batch = allocate(Batch.Cells + capacity * Cell.Words);
  words[batch + Head.Refs] = 1;
  words[batch + Head.Kind] = Kind.Batch;
  words[batch + Batch.Next] = words[batch + Batch.Count] = words[batch + Batch.Bytes] = 0;
  words[batch + Batch.Content] = content;
  floats[(batch + Batch.Index) >> 1] = index;
  return batch;
}

export function indexOfBatch(batch: number): number {
  return floats[(batch + Batch.Index) >> 1];
}

export function cellIn(batch: number, position: number): number {
  return batch + Batch.Cells + position * Cell.Words;
}

/** Adds an empty cell, and returns its address. */
export function addCell(batch: number): number {
  const cell = cellIn(batch, words[batch + Batch.Count]);
  clearCell(cell);
  words[batch + Batch.Count]++;
  return cell;
}

/** Copies the value into the next cell, and returns the bytes that it takes. If this throws, the batch is as it was. */
export function addValue(batch: number, value: unknown): number {
  const cell = cellIn(batch, words[batch + Batch.Count]);
  let bytes = Cell.Words * 4;
  if (!packImmediate(value, cell)) {
    const { mover } = codecHooks;
    if (mover) mover.holding(() => pack(value, cell, "the value"))[1]();
    else pack(value, cell, "the value");
    bytes += lastPackedBytes();
  }
  words[batch + Batch.Count]++;
  words[batch + Batch.Bytes] += bytes;
  return bytes;
}

export function isFull(batch: number, capacity: number): boolean {
  return words[batch + Batch.Count] === capacity || words[batch + Batch.Bytes] >= FULL_BYTES;
}

/** Lets go of a batch and of all that follow it. */
export function releaseList(first: number): void {
  for (let batch = first, next = 0; batch !== 0; batch = next) {
    next = words[batch + Batch.Next];
    release(batch);
  }
}

/** A list is two words: its first batch and its last. This moves `first` and those after it to the list's end. */
export function append(list: number, first: number, last = first): void {
  if (first === 0) return;
  words[words[list] === 0 ? list : words[list + 1] + Batch.Next] = first;
  words[list + 1] = last;
}

/** Empties a list, and returns its first batch. */
export function takeList(list: number): number {
  const first = words[list];
  words[list] = 0;
  return first;
}

onDestroy(Kind.Batch, (batch) => {
  for (let position = words[batch + Batch.Count] - 1; position >= 0; position--)
    discardCell(cellIn(batch, position));
});
