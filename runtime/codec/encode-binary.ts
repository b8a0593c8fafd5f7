// Writes buffers and their views into a message.

import { types } from "node:util";
import { Refusal } from "../errors";
import { Token, VIEWS } from "./format";
import { codecHooks, type Moves } from "./hooks";
import type { Writer } from "./writer";

/** What this needs of the Encoder that it works for. */
interface Encoder {
  readonly out: Writer;
  moves: Moves | undefined;
  readonly root: unknown;
  readonly capturing: boolean;
  member(step: string, value: unknown): void;
}

export function detached(): Refusal {
  return new Refusal(
    "is a detached ArrayBuffer",
    "It has been given away, by move() or a transfer. Use the one that came back, or send a copy.",
  );
}

function isMarked(buffer: ArrayBufferLike): boolean {
  return codecHooks.mover?.isMarked(buffer) === true;
}

/** For a marked buffer. Gives its record if it is to be transferred. */
function addMove(encoder: Encoder, buffer: ArrayBuffer, mustCopy: boolean): number | undefined {
  encoder.moves ??= codecHooks.mover?.forMessage();
  return encoder.moves?.add(buffer, encoder.root, mustCopy);
}

function writeBytes(out: Writer, data: Uint8Array): void {
  out.number(data.length);
  out.attach(data, data.length, "latin1");
}

export function writeArrayBuffer(encoder: Encoder, value: ArrayBuffer): void {
  const { out, capturing } = encoder;
  let data: Uint8Array;
  try {
    data = new Uint8Array(value);
  } catch {
    throw detached();
  }
  const moved = isMarked(value) ? addMove(encoder, value, capturing) : undefined;
  if (moved !== undefined) {
    out.record(Token.Moved, { at: moved });
    return;
  }
  out.put(Token.ArrayBuffer, 0);
  encoder.member("maxByteLength", value.resizable ? value.maxByteLength : undefined);
  writeBytes(out, data);
}

/** A view, with the whole of its buffer. */
function writeWindow(encoder: Encoder, value: ArrayBufferView, isBuffer: boolean): void {
  const name = isBuffer ? "Buffer" : Reflect.get(value, Symbol.toStringTag);
  encoder.out.put(Token.View, VIEWS.indexOf(name));
  encoder.member("buffer", value.buffer);
  encoder.out.number(value.byteOffset);
  encoder.out.number("length" in value ? (value.length as number) : value.byteLength);
}

export function writeView(encoder: Encoder, value: ArrayBufferView): void {
  const { out } = encoder;
  const buffer = value.buffer as ArrayBuffer;
  const isBuffer = Buffer.isBuffer(value);
  if (isMarked(buffer) && !buffer.resizable) writeWindow(encoder, value, isBuffer);
  else if (isBuffer && !types.isSharedArrayBuffer(buffer)) {
    // Only its own bytes: the rest of its pool belongs to other Buffers.
    out.put(Token.Buffer, 0);
    writeBytes(out, value);
  } else if (buffer.resizable) {
    // Only V8 knows whether such a view follows its buffer's length.
    const serializer = new (require("node:v8") as typeof import("node:v8")).Serializer();
    if (isMarked(buffer)) addMove(encoder, buffer, true);
    serializer.writeHeader();
    serializer.writeValue(value);
    out.put(Token.Serialized, 0);
    writeBytes(out, serializer.releaseBuffer());
  } else writeWindow(encoder, value, isBuffer);
}
