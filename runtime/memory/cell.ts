// A cell is two words, at an even address, that hold one value. A double stands as itself. Anything
// else is a payload word and a tag word whose bits no double but a NaN has (NaN has its own tag).
// A cell with a Message or Handle tag owns one reference; zeroed memory is the number 0.

import { words } from "./atomics";
import { Capacity } from "./capacities";
import { Section } from "./map";
import { release, retain } from "./refs";
import { self } from "./roster";

export const enum Cell {
  Payload,
  Tag,
  Words,
}

export const enum Tag {
  Int = -1,
  Undefined = -2,
  Null = -3,
  True = -4,
  False = -5,
  NaN = -6,
  /** A message that is never freed: a function that is the same at every call. */
  Snapshot = -7,
  Message = -8,
  /** View number v of a record has the tag Handle - v. */
  Handle = -9,
  LastHandle = -31,
  /** The tags from LastHandle down to here occur only inside messages. */
  Last = -64,
}

/** Each thread has cells for values on their way, where they are found if it dies. */
const enum Staging {
  Outbound = Section.Staging,
  Inbound = Section.Staging + 2,
  Batch = Section.Staging + 16,
}

/** How many cells `batchCells` has. They hold only values that own nothing. */
export const BATCH_CELLS: number = Capacity.Batch;

export function outbound(): number {
  return self + Staging.Outbound;
}

export function inbound(): number {
  return self + Staging.Inbound;
}

export function batchCells(): number {
  return self + Staging.Batch;
}

export function discardStaged(thread: number): void {
  discardCell(thread + Staging.Outbound);
  discardCell(thread + Staging.Inbound);
}

export function setCell(cell: number, tag: number, payload: number): void {
  words[cell + Cell.Payload] = payload;
  words[cell + Cell.Tag] = tag;
}

export function tagOf(cell: number): number {
  return words[cell + Cell.Tag];
}

export function payloadOf(cell: number): number {
  return words[cell + Cell.Payload];
}

export function ownsRecord(cell: number): boolean {
  const tag = tagOf(cell);
  return tag <= Tag.Message && tag >= Tag.LastHandle;
}

/** Whether the cell holds a number, a boolean, null or undefined. */
export function isImmediate(cell: number): boolean {
  const tag = tagOf(cell);
  return tag > Tag.Snapshot || tag < Tag.LastHandle;
}

export function clearCell(cell: number): void {
  words[cell + Cell.Tag] = Tag.Undefined;
}

/** Copies the bits alone: the caller treats `from` as empty afterwards. */
export function transferCell(from: number, to: number): void {
  setCell(to, tagOf(from), payloadOf(from));
}

export function moveCell(from: number, to: number): void {
  transferCell(from, to);
  clearCell(from);
}

/** Makes `to` a second owner of the value. Safe under a lock. */
export function shareCell(from: number, to: number): void {
  if (ownsRecord(from)) retain(payloadOf(from));
  transferCell(from, to);
}

/** Empties a cell. In a critical section, and never under a lock. */
export function discardCell(cell: number): void {
  const owned = ownsRecord(cell);
  clearCell(cell);
  if (owned) release(payloadOf(cell));
}
