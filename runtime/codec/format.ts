// A message is a value that does not fit a cell. It has three parts after its header: the records
// that it holds references to, a stream of cells, and the bytes of long strings and buffers.
//
// The stream has the value first. Then, for each function that was met, come the values that it
// captures; objects among those are copies of their own, apart from any in the first part.

import { words } from "../memory/atomics";
import { Head, Kind } from "../memory/map";
import { onDestroy, release } from "../memory/refs";

export const enum Message {
  HeldCount = Head.Link,
  /** Where the bytes begin, counted from the message. */
  BytesOffset,
  Held,
}

export function streamOf(message: number): number {
  return message + ((Message.Held + words[message + Message.HeldCount] + 1) & ~1);
}

onDestroy(Kind.Message, (message) => {
  for (let index = words[message + Message.HeldCount] - 1; index >= 0; index--) {
    release(words[message + Message.Held + index]);
  }
});

/** Tags that occur only in a stream. Each comment gives the payload, then what follows. */
export const enum Token {
  /** Length; four UTF-16 units to a cell. */
  ShortString = -32,
  /** Length; the offset of its bytes. The next is the same in UTF-16. */
  NarrowString = -33,
  WideString = -34,
  /** A string in hexadecimal. */
  BigInt = -35,
  /** 1 if registered, 0 if well known; its name. */
  Symbol = -36,
  /** The number of an object met before. */
  Again = -37,
  /** The address of a list of keys; a value for each. */
  Shaped = -38,
  /** Properties: a count, then that many keys and values. */
  Object = -39,
  /** Length; the elements. */
  Array = -40,
  /** Its length as a value; properties. */
  KeyedArray = -41,
  /** Size; keys and values. */
  Map = -42,
  /** Size; the members. */
  Set = -43,
  /** Its time. */
  Date = -44,
  /** Its source and flags. */
  RegExp = -45,
  /** A primitive. */
  Boxed = -46,
  /** Length; its greatest length or undefined, and the offset of its bytes. */
  ArrayBuffer = -47,
  /** An index into VIEWS; the buffer, offset and length. */
  View = -48,
  /** Length; the offset of its bytes. */
  Buffer = -49,
  /** A count; that many keys, each with whether it is enumerable, and a value. */
  Error = -50,
  /** An index into RECIPES; the parts, as JSON. */
  Rebuilt = -51,
  /** Length; the offset of what V8's serializer made. */
  Serialized = -52,
  /** A count; its class, or its prototype or null, then the object or a handle, then that many members. */
  Instance = -53,
  /** The address of a Source. */
  Link = -54,
  /** The address of a Code; its number and version, its parent, and the early variables. */
  Closure = -55,
  /** The number of a function met before. */
  FunctionAgain = -56,
  /** Its prototype, then the object. */
  Inheriting = -57,
  /** The address of the record that holds its source; its id, way, file and line. */
  Kept = -58,
  /** One of the two long strings, from which the next Cuts are taken in turn; then the first Cut. */
  Block = -59,
  /** Length. */
  Cut = -60,
  /** Length; 1 if all are small integers, then a cell for each that holds a double. */
  Numbers = -61,
  /** The number of its class in this message, and the class if it is new; then an object's body. */
  Ordinary = -62,
  /** The address of its record. */
  Moved = -63,
}

/** A member is its key, these flags, and its value or its getter and setter. */
export const enum Extra {
  OnPrototype = 1,
  Enumerable = 2,
  Accessor = 4,
}

export const SHORT_STRING = 16;
/** Deep enough for what structuredClone takes, and shallow enough for the main thread's stack. */
export const MAX_DEPTH = 2000;

export const VIEWS: readonly string[] = [
  "Buffer",
  "DataView",
  "Uint8Array",
  "Uint8ClampedArray",
  "Int8Array",
  "Uint16Array",
  "Int16Array",
  "Uint32Array",
  "Int32Array",
  "Float16Array",
  "Float32Array",
  "Float64Array",
  "BigInt64Array",
  "BigUint64Array",
];
