// Size classes: pages cut into equal blocks. A bitmap in the page table says which are free, so a
// batch is taken or returned without touching blocks that another core has in its cache.

import { peekRacy, words } from "./atomics";
import { lock, unlock } from "./lock";
import { Region, Size } from "./map";
import {
  addressOf,
  allocatePages,
  entryOf,
  freePages,
  linkPage,
  PageSize,
  unlinkPage,
} from "./pages";

const enum SizeClass {
  Lock,
  /** The pages that have both free and used blocks. */
  Partial,
  /** The words of this class's pages that are not handed out. */
  SpareWords,
}

const enum Page {
  /** The size class, or LARGE for a run that is one block. */
  Class = PageSize.OwnFields,
  FreeCount,
  Bitmap = 16,
}

export const LARGE = -1;
/** Block sizes in words. From 16 up, most are whole cache lines. */
export const CLASS_WORDS: Int32Array = Int32Array.from([
  8, 16, 32, 48, 64, 96, 128, 192, 256, 384, 512, 768, 1024, 1360, 2048, 2720, 4096,
]);
export const LARGEST_SMALL = 4096;

const classByEighths = new Uint8Array(LARGEST_SMALL / 8 + 1);
for (let sizeClass = 1; sizeClass < CLASS_WORDS.length; sizeClass++)
  classByEighths.fill(sizeClass, CLASS_WORDS[sizeClass - 1] / 8 + 1);

export function classFor(size: number): number {
  return classByEighths[(size + 7) >> 3];
}

export function classOfBlock(at: number): number {
  return words[entryOf(at) + Page.Class];
}

function recordOf(sizeClass: number): number {
  return Region.Classes + sizeClass * Size.Line;
}

function blocksPerPage(sizeClass: number): number {
  return (PageSize.Words / CLASS_WORDS[sizeClass]) | 0;
}

function addPage(sizeClass: number, essential: boolean): number {
  const entry = allocatePages(1, essential);
  if (entry === 0) return 0;
  const count = blocksPerPage(sizeClass);
  words[entry + Page.Class] = sizeClass;
  words[entry + Page.FreeCount] = count;
  for (let word = 0; word * 32 < count; word++) {
    const left = count - word * 32;
    words[entry + Page.Bitmap + word] = left >= 32 ? -1 : ~(-1 << left);
  }
  linkPage(recordOf(sizeClass) + SizeClass.Partial, entry);
  words[recordOf(sizeClass) + SizeClass.SpareWords] += PageSize.Words;
  return entry;
}

/** Writes the addresses of up to `most` blocks at `into`, and returns how many. */
export function takeBlocks(
  sizeClass: number,
  into: number,
  most: number,
  essential: boolean,
): number {
  const record = recordOf(sizeClass);
  const size = CLASS_WORDS[sizeClass];
  lock(record + SizeClass.Lock);
  const entry = words[record + SizeClass.Partial] || addPage(sizeClass, essential);
  const count = entry === 0 ? 0 : Math.min(most, words[entry + Page.FreeCount]);
  if (count > 0) {
    const page = addressOf(entry);
    // Filled from the end, so that the cache hands the blocks out in rising order.
    for (let left = count, word = 0; left > 0; word++) {
      let bits = words[entry + Page.Bitmap + word];
      for (; bits !== 0 && left > 0; bits &= bits - 1) {
        words[into + --left] = page + (word * 32 + 31 - Math.clz32(bits & -bits)) * size;
      }
      words[entry + Page.Bitmap + word] = bits;
    }
    words[entry + Page.FreeCount] -= count;
    words[record + SizeClass.SpareWords] -= count * size;
    if (words[entry + Page.FreeCount] === 0) unlinkPage(record + SizeClass.Partial, entry);
  }
  unlock(record + SizeClass.Lock);
  return count;
}

/** Takes back the `count` blocks whose addresses stand at `from`. */
export function returnBlocks(sizeClass: number, from: number, count: number): void {
  const record = recordOf(sizeClass);
  const size = CLASS_WORDS[sizeClass];
  const perPage = blocksPerPage(sizeClass);
  lock(record + SizeClass.Lock);
  words[record + SizeClass.SpareWords] += count * size;
  for (let index = 0; index < count; index++) {
    const at = words[from + index];
    const entry = entryOf(at);
    const block = ((at & (PageSize.Words - 1)) / size) | 0;
    words[entry + Page.Bitmap + (block >> 5)] |= 1 << (block & 31);
    const free = ++words[entry + Page.FreeCount];
    if (free === 1) linkPage(record + SizeClass.Partial, entry);
    if (free === perPage) {
      unlinkPage(record + SizeClass.Partial, entry);
      words[record + SizeClass.SpareWords] -= PageSize.Words;
      freePages(entry);
    }
  }
  unlock(record + SizeClass.Lock);
}

export function takeLarge(size: number, essential: boolean): number {
  const entry = allocatePages(Math.ceil(size / PageSize.Words), essential);
  if (entry === 0) return 0;
  words[entry + Page.Class] = LARGE;
  return addressOf(entry);
}

/** Without the locks, for an estimate. */
export function spareBytes(): number {
  return CLASS_WORDS.reduce(
    (sum, _, sizeClass) => sum + peekRacy(recordOf(sizeClass) + SizeClass.SpareWords) * 4,
    0,
  );
}
