// A message that the heap has no room for yet. It is whole, in this thread's own memory, so the value that it was
// made from may change. Its records are held as this thread's handles are, so a death frees them.

import { setCell, Tag } from "../memory/cell";
import { dropRef, type LocalRef } from "../memory/handles";
import { tryAllocate } from "../memory/heap";
import { Kind } from "../memory/map";
import { kindOf, retain } from "../memory/refs";
import { copyIn } from "./bytes";

export class Parcel {
  /** `cell` is empty until it lands. */
  constructor(
    private readonly image: Int32Array,
    private readonly held: readonly LocalRef[],
    private readonly cell: number,
    private readonly essential: boolean,
  ) {}

  get byteLength(): number {
    return this.image.byteLength;
  }

  /** In a critical section. Returns false if there is still no room. */
  land(): boolean {
    const message = tryAllocate(this.image.length, this.essential);
    if (message === 0) return false;
    copyIn(new Uint8Array(this.image.buffer), message * 4);
    for (const { at } of this.held) retain(at);
    setCell(this.cell, Tag.Message, message);
    this.drop();
    return true;
  }

  /** In a critical section. A moved buffer would otherwise live until this thread's next collection. */
  drop(): void {
    for (const ref of this.held) if (kindOf(ref.at) === Kind.Moved) dropRef(ref);
  }
}
