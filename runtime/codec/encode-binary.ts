// Writes buffers and their views into a message.

import { types } from "node:util";
import { Token, VIEWS } from "./format";
import { detached, isMarked, type Moves } from "./moves";
import type { Writer } from "./writer";

/** What this needs of the Encoder that it works for. */
interface Encoder {
  readonly out: Writer;
  readonly moves: Moves;
  readonly root: unknown;
  readonly capturing: boolean;
  member(step: string, value: unknown): void;
}

function writeBytes(out: Writer, data: Uint8Array): void {
  out.number(data.length);
  out.attach(data, data.length, "latin1");
}

export function writeArrayBuffer(encoder: Encoder, value: ArrayBuffer): void {
  const { out, moves, root, capturing } = encoder;
  let data: Uint8Array;
  try {
    data = new Uint8Array(value);
  } catch {
    throw detached();
  }
  const moved = isMarked(value) ? moves.add(value, root, capturing) : undefined;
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
    if (isMarked(buffer)) encoder.moves.add(buffer, encoder.root, true);
    serializer.writeHeader();
    serializer.writeValue(value);
    out.put(Token.Serialized, 0);
    writeBytes(out, serializer.releaseBuffer());
  } else writeWindow(encoder, value, isBuffer);
}
