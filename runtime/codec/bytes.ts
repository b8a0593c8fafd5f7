// Copies bytes into and out of the heap. On shared memory, a typed array's `set` goes word by word, or byte
// by byte if the two ends are aligned unlike; a Buffer's `fill` is a plain memcpy.

import { bytes } from "../memory/atomics";
import { noteNewBuffer } from "../memory/v8-gc";

/** Below this, the call into Node costs more than it saves. Without `fill`: a 1 MB argument takes 1.2x. */
const LEAST_FILL = 512;
const { fill } = Buffer.prototype;

export function copyIn(data: Uint8Array, at: number, into = bytes): void {
  if (data.length < LEAST_FILL) into.set(data, at);
  else into.fill(data, at, at + data.length);
}

/** Into a new buffer. */
export function copyOut(at: number, data: Uint8Array): void {
  const source = new Uint8Array(bytes.buffer, bytes.byteOffset + at, data.length);
  if (data.length < LEAST_FILL) {
    data.set(source);
    return;
  }
  Reflect.apply(fill, data, [source]);
  noteNewBuffer(data.length);
}
