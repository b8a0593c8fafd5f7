// A message that the heap has no room for yet. It is whole, in this thread's own memory, so the value that it was
// made from may change. It holds its references already.

import { setCell, Tag } from "../memory/cell";
import { tryAllocate } from "../memory/heap";
import { release } from "../memory/refs";
import { copyIn } from "./bytes";
import { Message } from "./format";

/** Its methods are called in a critical section, and it is done with once it has landed or been dropped. */
export class Parcel {
  /** `cell` is empty until it lands. */
  constructor(
    private readonly image: Int32Array,
    private readonly cell: number,
    private readonly essential: boolean,
  ) {}

  get byteLength(): number {
    return this.image.byteLength;
  }

  /** Returns false if there is still no room. */
  land(): boolean {
    const message = tryAllocate(this.image.length, this.essential);
    if (message === 0) return false;
    copyIn(new Uint8Array(this.image.buffer), message * 4);
    setCell(this.cell, Tag.Message, message);
    return true;
  }

  drop(): void {
    for (let index = 0; index < this.image[Message.HeldCount]; index++)
      release(this.image[Message.Held + index]);
  }
}
