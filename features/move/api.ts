import { types } from "node:util";
import { invalidArgument } from "../../runtime/errors";
import { markForMove } from "./moves";

/**
 * Marks a buffer to be given away by its next send, which detaches it unless the send fails. As an
 * argument or a result it is not copied. A view of a part of its buffer, such as a small Buffer, is copied
 * and stays.
 *
 *     const packed = await go(compress, move(pixels));
 */
export function move<T extends ArrayBuffer | ArrayBufferView>(buffer: T): T {
  const whole = ArrayBuffer.isView(buffer) ? buffer.buffer : buffer;
  if (!types.isAnyArrayBuffer(whole))
    throw invalidArgument("The argument of move", "an ArrayBuffer or a view of one", buffer);
  if (types.isArrayBuffer(whole) && whole.byteLength === buffer.byteLength) markForMove(whole);
  return buffer;
}
