// A shared array, as one thread sees it: a proxy, on which every method of arrays works.

import { GortError } from "../errors";
import { floats } from "../memory/atomics";
import { enter, leave } from "../memory/critical";
import { defineView, handleInfoOf, type LocalRef, makeHandleOf, View } from "../memory/handles";
import { lock, unlock } from "../memory/lock";
import { polled } from "../thread/simulation";
import { wordForAny } from "./build";
import { sharedHooks } from "./hooks";
import { doubleAt, hasRoomFor, lengthOfSlice, reserve, Slice, setLength, sideAt } from "./records";
import { printableProxy } from "./showing";
import {
  dropWord,
  HOLE,
  isPlainNumber,
  putSlot,
  readSlowly,
  valueOfWord,
  writeQuickly,
} from "./slots";
import { checkLength } from "./survey";

const LENGTH = -1;
/** For `write`: wherever the end is. */
const END = -1;

/** -1 for a key that is not an index. */
function indexOf(key: string | symbol): number {
  if (typeof key !== "string" || key.length === 0 || key.length > 10) return -1;
  let index = 0;
  for (let at = 0; at < key.length; at++) {
    const digit = key.charCodeAt(at) - 48;
    if (digit < 0 || digit > 9 || (at > 0 && index === 0)) return -1;
    index = index * 10 + digit;
  }
  return index;
}

function length(slice: number): number {
  sharedHooks.accessed?.(slice, LENGTH, undefined, false);
  return lengthOfSlice(slice);
}

function read(slice: number, index: number): unknown {
  sharedHooks.accessed?.(slice, index, undefined, false);
  if (index >= lengthOfSlice(slice)) return HOLE;
  const double = doubleAt(slice, index);
  const number = floats[double];
  return Number.isNaN(number)
    ? readSlowly(slice + Slice.Lock, double, sideAt(slice, index))
    : number;
}

/** Under the lock. A number that raced with a shrinking may have been left past the end. */
function extend(slice: number, to: number): void {
  for (let index = lengthOfSlice(slice); index < to; index++)
    floats[doubleAt(slice, index)] = Number.NaN;
  if (to > lengthOfSlice(slice)) setLength(slice, to);
}

/** Writes `values` from `start` on, in one step, and returns the index after them. */
function write(slice: number, start: number, values: readonly unknown[]): number {
  const given: number[] = [];
  const name = start === END ? "the pushed element" : "the new element";
  enter();
  try {
    for (const value of values) given.push(isPlainNumber(value) ? 0 : wordForAny(value, name));
    for (;;) {
      lock(slice + Slice.Lock);
      const first = start === END ? lengthOfSlice(slice) : start;
      const end = first + values.length;
      const fits = end < 2 ** 31 && hasRoomFor(slice, end);
      const before = lengthOfSlice(slice);
      if (fits) {
        extend(slice, end);
        values.forEach((value, at) => {
          const number = isPlainNumber(value) ? value : Number.NaN;
          given[at] = putSlot(
            doubleAt(slice, first + at),
            sideAt(slice, first + at),
            number,
            given[at],
          );
        });
      }
      unlock(slice + Slice.Lock);
      if (fits && end > before) sharedHooks.accessed?.(slice, LENGTH, undefined, true);
      for (let index = first; fits && index < end; index++)
        sharedHooks.accessed?.(slice, index, undefined, true);
      if (fits) return end;
      checkLength(end);
      reserve(slice, end);
    }
  } finally {
    // By now these are the words that were replaced, unless the write failed.
    for (const word of given) dropWord(word);
    leave();
  }
}

/** Takes the last element off in one step, unless only `least` are left. Gives HOLE if it did not. */
function takeLast(slice: number, least: number, isWanted: boolean): unknown {
  sharedHooks.accessed?.(slice, LENGTH, undefined, true);
  enter();
  try {
    lock(slice + Slice.Lock);
    const last = lengthOfSlice(slice) - 1;
    const number = last < least ? Number.NaN : floats[doubleAt(slice, last)];
    const word =
      last < least ? 0 : putSlot(doubleAt(slice, last), sideAt(slice, last), Number.NaN, 0);
    if (last >= least) setLength(slice, last);
    unlock(slice + Slice.Lock);
    if (isWanted && Number.isNaN(number)) return valueOfWord(word);
    dropWord(word);
    return number;
  } finally {
    leave();
  }
}

function resize(slice: number, wanted: unknown): void {
  // As an array does, this throws a RangeError for what is no length.
  const to = Object.assign([], { length: wanted }).length as number;
  if (to > length(slice)) write(slice, to, []);
  while (lengthOfSlice(slice) > to) takeLast(slice, to, false);
}

function sliceOf(array: object): number | undefined {
  const info = handleInfoOf(Object(array));
  return info?.view === View.Slice ? info.ref.at : undefined;
}

/** These two are whole, so that goroutines which collect results in one array lose none. */
const METHODS: Record<string | symbol, unknown> = Object.assign(Object.create(null), {
  push(this: unknown[], ...values: unknown[]): number {
    const slice = sliceOf(this);
    return slice === undefined
      ? Array.prototype.push.apply(this, values)
      : write(slice, END, values);
  },
  pop(this: unknown[]): unknown {
    const slice = sliceOf(this);
    const value = slice === undefined ? Array.prototype.pop.call(this) : takeLast(slice, 0, true);
    return value === HOLE ? undefined : value;
  },
});

function refuseKey(key: string | symbol): never {
  throw new GortError(
    "ERR_INVALID_ARGUMENT",
    `A shared array has only elements and a length, and cannot be given "${String(key)}". Share an object that holds both.`,
  );
}

class Handler implements ProxyHandler<unknown[]> {
  private readonly at: number;

  constructor(readonly ref: LocalRef) {
    this.at = ref.at;
  }

  get(target: unknown[], key: string | symbol, receiver: unknown): unknown {
    const index = indexOf(key);
    if (index < 0)
      return key === "length"
        ? polled(length(this.at))
        : (METHODS[key] ?? Reflect.get(target, key, receiver));
    const value = read(this.at, index);
    return polled(value === HOLE ? undefined : value);
  }

  set(_: unknown[], key: string | symbol, value: unknown): boolean {
    const [slice, index] = [this.at, indexOf(key)];
    if (index < 0 && key !== "length") refuseKey(key);
    const isQuick =
      sharedHooks.accessed === undefined &&
      isPlainNumber(value) &&
      index >= 0 &&
      index < lengthOfSlice(slice);
    if (isQuick && writeQuickly(doubleAt(slice, index), value)) return true;
    if (index < 0) resize(slice, value);
    else write(slice, index, [value]);
    return true;
  }

  has(target: unknown[], key: string | symbol): boolean {
    return indexOf(key) < 0 ? key in target : read(this.at, indexOf(key)) !== HOLE;
  }

  deleteProperty(_: unknown[], key: string | symbol): boolean {
    if (indexOf(key) >= 0 && indexOf(key) < lengthOfSlice(this.at))
      write(this.at, indexOf(key), [HOLE]);
    return key !== "length";
  }

  ownKeys(): string[] {
    const indexes = Array.from({ length: length(this.at) }, (_, index) => index);
    return [...indexes.filter((index) => read(this.at, index) !== HOLE).map(String), "length"];
  }

  getOwnPropertyDescriptor(_: unknown[], key: string | symbol): PropertyDescriptor | undefined {
    if (key === "length") return { value: length(this.at), writable: true };
    const value = indexOf(key) < 0 ? HOLE : read(this.at, indexOf(key));
    return value === HOLE
      ? undefined
      : { value, writable: true, enumerable: true, configurable: true };
  }

  defineProperty(target: unknown[], key: string | symbol, property: PropertyDescriptor): boolean {
    return "value" in property && this.set(target, key, property.value);
  }

  preventExtensions(): boolean {
    return false;
  }

  setPrototypeOf(): boolean {
    return false;
  }
}

defineView(View.Slice, (ref) => makeHandleOf(printableProxy(new Handler(ref)), ref, View.Slice));
