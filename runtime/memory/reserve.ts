// Gets the heap's memory from the system.

import { useMemory } from "./atomics";
import { initPages, memoryBytes } from "./pages";

const DEFAULT_HEAP_BYTES = 2 ** 30;

/** For the main thread. `wanted` is what the program configured, if it did. */
export function reserveHeap(wanted: number | undefined): void {
  const heapBytes = wanted ?? DEFAULT_HEAP_BYTES;
  useMemory(new SharedArrayBuffer(memoryBytes(heapBytes)));
  initPages(heapBytes);
}
