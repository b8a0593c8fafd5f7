// The codec's front door: values into cells, and out again.

import { Way } from "../closures/sent-once";
import { attempt, Refusal } from "../errors";
import { addHooks } from "../hooks";
import { floats } from "../memory/atomics";
import {
  clearCell,
  discardCell,
  inbound,
  isImmediate,
  payloadOf,
  setCell,
  Tag,
  tagOf,
} from "../memory/cell";
import { enter, leave } from "../memory/critical";
import {
  dropRef,
  handleInfoOf,
  hasLocalRef,
  type LocalRef,
  refAt,
  type View,
} from "../memory/handles";
import { allocate, tryAllocate } from "../memory/heap";
import { release, retain } from "../memory/refs";
import { NotLoaded } from "../modules/load";
import { forgetCaller } from "../scripts/caller";
import { Decoder, GUARD_ALL } from "./decode";
import { readCell } from "./decode-cells";
import { Encoder, tooDeep } from "./encode";
import type { CallChecks, Watch } from "./guards";
import { codecHooks } from "./hooks";

/** Writes a number, a boolean, null or undefined. Returns false for any other value. */
export function packImmediate(value: unknown, cell: number): boolean {
  if (typeof value === "number") {
    if ((value | 0) === value && (value !== 0 || 1 / value > 0)) setCell(cell, Tag.Int, value);
    else if (Number.isNaN(value)) setCell(cell, Tag.NaN, 0);
    else floats[cell >> 1] = value;
  } else if (value === undefined) setCell(cell, Tag.Undefined, 0);
  else if (typeof value === "boolean") setCell(cell, value ? Tag.True : Tag.False, 0);
  else if (value === null) setCell(cell, Tag.Null, 0);
  else return false;
  return true;
}

/** Whether packing the value runs none of the user's code, and cannot fail. */
export function fitsCell(value: unknown): boolean {
  const type = typeof value;
  if (type === "number" || type === "boolean" || value === undefined || value === null) return true;
  return type === "object" && handleInfoOf(value as object)?.isDerived === false;
}

let idleEncoder: Encoder | undefined = new Encoder();

/** A getter may send a value while another is being encoded, so there can be several encoders. */
export function takeEncoder(): Encoder {
  const encoder = idleEncoder ?? new Encoder();
  idleEncoder = undefined;
  forgetCaller();
  return encoder;
}

export function returnEncoder(encoder: Encoder): void {
  encoder.reset();
  idleEncoder = encoder;
}

/** What to throw for an error that came out of an encoder. `subject` names the root of the value. */
export function packingError(error: unknown, subject: string): unknown {
  const overflowed = error instanceof RangeError && error.message.includes("call stack");
  if (overflowed) return tooDeep().toError(subject);
  return error instanceof Refusal ? error.toError(subject) : error;
}

const packed = { bytes: 0 };

/** The size of the message that this thread has packed since the last call of this, or 0. */
export function lastPackedBytes(): number {
  const { bytes } = packed;
  packed.bytes = 0;
  return bytes;
}

/** Fills the cell, unless the heap is full and the message becomes a parcel. */
export function commit(encoder: Encoder, cell: number, essential: boolean): void {
  encoder.moves?.check();
  enter();
  try {
    const { out } = encoder;
    const size = out.close();
    packed.bytes = size * 4;
    let message = tryAllocate(size, essential);
    if (message === 0 && codecHooks.mayBeParcel?.(cell, size * 4))
      codecHooks.madeParcel?.(out.parcel(cell, essential));
    else {
      message ||= allocate(size, essential);
      out.commit(message);
      setCell(cell, Tag.Message, message);
    }
    encoder.moves?.commit();
  } finally {
    leave();
  }
}

function packMessage(value: unknown, cell: number, subject: string, thrown: boolean): void {
  const encoder = takeEncoder();
  try {
    encoder.lenient = thrown;
    encoder.root = value;
    encoder.value(value);
    encoder.functions.finish();
    commit(encoder, cell, thrown);
  } catch (error) {
    throw packingError(error, subject);
  } finally {
    returnEncoder(encoder);
  }
}

/** Fills an empty cell, which is written last. If this throws, the cell is as it was. */
export function pack(value: unknown, cell: number, subject: string): void {
  if (packImmediate(value, cell)) return;
  const handle = typeof value === "object" ? handleInfoOf(value as object) : undefined;
  if (handle === undefined || handle.isDerived) packMessage(value, cell, subject, false);
  else packHandle(handle.ref, handle.view, cell);
}

export function packHandle(ref: LocalRef, view: View, cell: number): void {
  enter();
  retain(ref.at);
  setCell(cell, Tag.Handle - view, ref.at);
  leave();
}

/** Packs what was thrown, or failing that, why it cannot be. Returns false if the heap is full. */
export function packThrown(error: unknown, cell: number): boolean {
  for (let [value, attempts] = [error, 2]; attempts > 0; attempts--) {
    try {
      packMessage(value, cell, "the thrown value", true);
      return true;
    } catch (failure) {
      value = failure;
    }
  }
  return false;
}

/**
 * In a critical section. Captured binary data is added to `watches`, where the caller will check it. With
 * `mayWait` this throws NotLoaded if a module has to be imported first.
 */
export function readMessage(message: number, mayWait: boolean, watches?: Watch[]): unknown {
  let checks: CallChecks | undefined;
  for (let guardAll = false; ; ) {
    const decoder = new Decoder(message, mayWait, guardAll, checks);
    try {
      const value = decoder.read();
      codecHooks.readWhole?.();
      if (decoder.watches === undefined && decoder.constants === undefined) return value;
      const { watches: own = [], constants = [] } = decoder;
      if (checks === undefined && (watches === undefined || constants.length > 0)) {
        // It is read again, with each function inside a proxy that makes the checks.
        checks = { watches: [], constants };
        continue;
      }
      (watches ?? checks?.watches)?.push(...own);
      // The methods of an instance have no such proxy.
      if (typeof value !== "function")
        watches?.push(...constants.map((each) => () => each.checkAfterCall()));
      return value;
    } catch (error) {
      codecHooks.readingEnded?.();
      if (error !== GUARD_ALL) throw error;
      guardAll = true;
    }
  }
}

/** Reads a cell that stays as it is. In a critical section. */
export function peek(cell: number, mayWait: boolean, watches?: Watch[]): unknown {
  if (tagOf(cell) !== Tag.Message) return readCell(cell);
  return readMessage(payloadOf(cell), mayWait, watches);
}

/**
 * Takes the value out of a cell. With `mayWait`, a value that needs a module to be imported comes
 * as a promise; no value that travels is one itself.
 */
export function unpack(cell: number, mayWait: boolean): unknown {
  if (isImmediate(cell)) return readCell(cell);
  enter();
  try {
    if (tagOf(cell) === Tag.Message) {
      const message = payloadOf(cell);
      clearCell(cell);
      return takeMessage(message, mayWait);
    }
    try {
      return readCell(cell);
    } finally {
      discardCell(cell);
    }
  } finally {
    leave();
  }
}

function takeMessage(message: number, mayWait: boolean): unknown {
  let kept = false;
  try {
    return readMessage(message, mayWait);
  } catch (error) {
    if (!(error instanceof NotLoaded)) throw error;
    kept = true;
    return takeWhenLoaded(message, error.loaded);
  } finally {
    if (!kept) release(message);
  }
}

async function takeWhenLoaded(message: number, loaded: Promise<unknown>): Promise<unknown> {
  // A local ref is given back if this thread is stopped meanwhile.
  const ref = hasLocalRef(message) ? undefined : attempt(() => refAt(message));
  if (ref !== undefined) release(message);
  const failure = await loaded.then(
    () => undefined,
    (error: unknown) => ({ error }),
  );
  enter();
  try {
    if (ref !== undefined) {
      retain(message);
      dropRef(ref);
    }
    if (failure === undefined) return takeMessage(message, true);
    release(message);
    throw failure.error;
  } finally {
    leave();
  }
}

/** A copy as it would arrive on another thread. */
export function copyOf(value: unknown): unknown {
  pack(value, inbound(), "the value");
  return unpack(inbound(), false);
}

addHooks(codecHooks, {
  peekKept: peek,
  packKept({ way, source }, cell): void {
    const encoder = takeEncoder();
    try {
      const value = source();
      if (way === Way.Copy || way === Way.Frozen) encoder.keptRoot = value;
      encoder.functions.isSentOnce = true;
      encoder.functions.isSetUp = way === Way.Make || way === Way.Await;
      encoder.value(value);
      encoder.functions.finish();
      commit(encoder, cell, false);
    } finally {
      returnEncoder(encoder);
    }
  },
});
