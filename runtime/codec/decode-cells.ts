// Reads what cells hold directly: constants, numbers, handles and short strings.

import { floats } from "../memory/atomics";
import { Cell, payloadOf, Tag, tagOf } from "../memory/cell";
import { refAt, viewOf } from "../memory/handles";

/** The value of a cell that has no message. In a critical section, if it may hold a handle. */
export function readCell(cell: number): unknown {
  const tag = tagOf(cell);
  if (tag === Tag.Int) return payloadOf(cell);
  if (tag >= 0 || tag < Tag.Last) return floats[cell >> 1];
  switch (tag) {
    case Tag.Undefined:
      return undefined;
    case Tag.Null:
      return null;
    case Tag.True:
      return true;
    case Tag.False:
      return false;
    case Tag.NaN:
      return Number.NaN;
    default:
      return viewOf(refAt(payloadOf(cell)), Tag.Handle - tag);
  }
}

// Two functions, as V8 learns from each what kind of array to make.

export function readIntegers(first: number, length: number): number[] {
  const array = new Array(length);
  for (let index = 0; index < length; index++) array[index] = floats[first + index] | 0;
  return array;
}

export function readDoubles(first: number, length: number): number[] {
  const array = new Array(length);
  for (let index = 0; index < length; index++) array[index] = floats[first + index];
  return array;
}

/** Four characters to a cell. */
export function readShortString(first: number, length: number): string {
  let text = "";
  for (let left = length, at = first; left > 0; left -= 4, at += Cell.Words) {
    const [low, high] = [payloadOf(at), tagOf(at)];
    if (left > 3) text += String.fromCharCode(low, low >>> 16, high, high >>> 16);
    else if (left === 3) text += String.fromCharCode(low, low >>> 16, high);
    else if (left === 2) text += String.fromCharCode(low, low >>> 16);
    else text += String.fromCharCode(low);
  }
  return text;
}
