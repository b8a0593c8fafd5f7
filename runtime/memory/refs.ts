// Reference counts. One is held by each thread that has a handle to a record, and by each cell or
// record that points to it. Call these in a critical section, and never under a lock.

import { add, load, words } from "./atomics";
import { allocateZeroed, free } from "./heap";
import { Head, Kind } from "./map";

const destructors: (((at: number) => void) | undefined)[] = [];
/** Records are destroyed from a list, as a chain of channels may be longer than the stack. */
const doomed: number[] = [];
let destroying = false;

/** `destroy` lets go of what a record of this kind owns. The record itself is freed after. */
export function onDestroy(kind: Kind, destroy: (at: number) => void): void {
  destructors[kind] = destroy;
}

/** Calls `note` as well, first. */
export function alsoOnDestroy(kind: Kind, note: (at: number) => void): void {
  const destroy = destructors[kind];
  destructors[kind] = (at) => {
    note(at);
    destroy?.(at);
  };
}

/** A zeroed record with one reference. */
export function createRecord(kind: Kind, size: number): number {
  const at = allocateZeroed(size);
  words[at + Head.Refs] = 1;
  words[at + Head.Kind] = kind;
  return at;
}

export function kindOf(at: number): Kind {
  return words[at + Head.Kind];
}

/** The caller already holds a reference, directly or not. Safe under a lock. */
export function retain(at: number): void {
  add(at + Head.Refs, 1);
}

export function release(at: number): void {
  // The holder of the only reference cannot race with anyone, and saves the read-modify-write.
  if (load(at + Head.Refs) !== 1 && add(at + Head.Refs, -1) !== 1) return;
  if (destroying) {
    doomed.push(at);
    return;
  }
  destroying = true;
  try {
    for (let next: number | undefined = at; next !== undefined; next = doomed.pop()) {
      destructors[kindOf(next)]?.(next);
      words[next + Head.Kind] = Kind.Free;
      free(next);
    }
  } finally {
    destroying = false;
  }
}
