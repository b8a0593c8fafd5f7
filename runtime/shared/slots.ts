// A slot holds one field or element of a shared variable: a double, and a word beside it.
//
// - A double that is not NaN is the value. It is read and written with no lock, in one access, which every
//   64-bit processor makes whole.
// - NaN says that the word has the value. The word changes, and NaN is stored, only under the record's lock.
// - A word that names a record owns a reference to it, even if a racing number has hidden it.
//
// A run of `count` slots is that many doubles and then that many words.

import { pack, packHandle, unpack } from "../codec/pack";
import { floats, words } from "../memory/atomics";
import { inbound, payloadOf, setCell, Tag, tagOf } from "../memory/cell";
import { enter, leave } from "../memory/critical";
import { handleInfoOf, type View } from "../memory/handles";
import { lock, unlock } from "../memory/lock";
import { release, retain } from "../memory/refs";

/** A word is a record's address, which is a multiple of 8, shifted over one of these; or a constant. */
const enum Code {
  Hole,
  Undefined,
  Null,
  True,
  False,
  NaN,
  /** A string, a bigint, a symbol, a function, an error or shared memory. Each read makes a copy. */
  Message,
  /** View number v has the code Handle + v. */
  Handle,
  Mask = 31,
}

export const SLOT_WORDS = 3;
/** An array's element that was never set. */
export const HOLE: unique symbol = Symbol("hole");
const CONSTANTS = [HOLE, undefined, null, true, false, Number.NaN];

function recordIn(word: number): number {
  return (word & ~Code.Mask) >>> 2;
}

export function handleWord(record: number, view: View): number {
  return (record << 2) | (Code.Handle + view);
}

/** For what a slot holds whole, but not a plain number. The word owns a reference. In a critical section. */
export function wordFor(value: unknown, subject: string): number {
  const constant = CONSTANTS.findIndex((each) => Object.is(each, value));
  if (constant >= 0) return constant;
  const cell = inbound();
  const handle = typeof value === "object" ? handleInfoOf(value as object) : undefined;
  if (handle === undefined) pack(value, cell, subject);
  else packHandle(handle.ref, handle.view, cell);
  const [tag, record] = [tagOf(cell), payloadOf(cell)];
  setCell(cell, Tag.Undefined, 0);
  return tag === Tag.Message ? (record << 2) | Code.Message : handleWord(record, Tag.Handle - tag);
}

/** In a critical section, and never under a lock. */
export function dropWord(word: number): void {
  if (recordIn(word) !== 0) release(recordIn(word));
}

export function isPlainNumber(value: unknown): value is number {
  return typeof value === "number" && !Number.isNaN(value);
}

/** Under the lock, or for a new record. Returns the word that it replaces. */
export function putSlot(double: number, side: number, number: number, word: number): number {
  const old = words[side];
  words[side] = word;
  floats[double] = number;
  return old;
}

/** Under the lock. Gives the word, with a reference of the caller's. */
function holdWord(side: number): number {
  if (recordIn(words[side]) !== 0) retain(recordIn(words[side]));
  return words[side];
}

/** Uses up the word's reference. In a critical section. */
export function valueOfWord(word: number): unknown {
  const code = word & Code.Mask;
  if (code < Code.Message) return CONSTANTS[code];
  const cell = inbound();
  setCell(
    cell,
    code === Code.Message ? Tag.Message : Tag.Handle - (code - Code.Handle),
    recordIn(word),
  );
  return unpack(cell, false);
}

/** For a slot whose double was NaN a moment ago. */
export function readSlowly(lockAt: number, double: number, side: number): unknown {
  enter();
  try {
    lock(lockAt);
    const number = floats[double];
    const word = Number.isNaN(number) ? holdWord(side) : -1;
    unlock(lockAt);
    return word === -1 ? number : valueOfWord(word);
  } finally {
    leave();
  }
}

/** Returns false if the slot holds no number, and so needs the lock. */
export function writeQuickly(double: number, value: number): boolean {
  enter();
  const isNumber = !Number.isNaN(floats[double]);
  if (isNumber) floats[double] = value;
  leave();
  return isNumber;
}

export function clearRun(run: number, count: number): void {
  floats.fill(Number.NaN, run >> 1, (run >> 1) + count);
  words.fill(Code.Hole, run + count * 2, run + count * SLOT_WORDS);
}

export function destroyRun(run: number, count: number): void {
  for (let index = 0; index < count; index++) dropWord(words[run + count * 2 + index]);
}
