// Reads buffers and their views: the mirror of encode-binary.ts.

import { copyOut } from "./bytes";
import { Token, VIEWS } from "./format";

/** What this needs of the Decoder that it works for. */
interface Decoder {
  value(): unknown;
  attached(): number;
  watch(data: Uint8Array, always?: boolean): void;
}

type ViewClass = new (buffer: ArrayBufferLike, offset: number, length: number) => object;

function copyInto<T extends Uint8Array>(decoder: Decoder, make: (length: number) => T): T {
  const data = make(decoder.value() as number);
  copyOut(decoder.attached(), data);
  return data;
}

export function readBinary(decoder: Decoder, tag: Token, payload: number): object {
  if (tag === Token.View) {
    // A view can change its buffer, so the buffer is no deeper than the view.
    const buffer = decoder.value() as ArrayBuffer;
    const [offset, length] = [decoder.value() as number, decoder.value() as number];
    const type = Reflect.get(globalThis, VIEWS[payload]) as ViewClass;
    return payload === 0 ? Buffer.from(buffer, offset, length) : new type(buffer, offset, length);
  }
  if (tag === Token.Serialized) {
    const { Deserializer } = require("node:v8") as typeof import("node:v8");
    const deserializer = new Deserializer(copyInto(decoder, Buffer.allocUnsafe));
    deserializer.readHeader();
    const view: ArrayBufferView = deserializer.readValue();
    decoder.watch(new Uint8Array(view.buffer));
    return view;
  }
  const maxByteLength = tag === Token.Buffer ? undefined : (decoder.value() as number | undefined);
  const data = copyInto(decoder, (length): Uint8Array => {
    if (tag === Token.Buffer) return Buffer.allocUnsafe(length);
    if (maxByteLength === undefined) return Buffer.allocUnsafeSlow(length);
    return new Uint8Array(new ArrayBuffer(length, { maxByteLength }));
  });
  // Unlike any other array's, a Buffer's `slice` gives a way in.
  decoder.watch(data, tag === Token.Buffer);
  return tag === Token.Buffer ? data : data.buffer;
}
