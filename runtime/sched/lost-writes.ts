// GORT_LOST_WRITE. An argument that holds a lock is surely meant to be the caller's own object, and yet
// it is a copy: only the lock is shared. So such a copy is watched, and a change to it is reported.

import type { Label } from "../code";
import { contentsOf, snapshotOf } from "../codec/contents";
import { Message } from "../codec/format";
import { partsOf } from "../codec/freeze";
import type { Watch } from "../codec/guards";
import { wrongResult } from "../errors";
import { words } from "../memory/atomics";
import { payloadOf } from "../memory/cell";
import { handleInfoOf, View } from "../memory/handles";
import { Kind } from "../memory/map";
import { kindOf } from "../memory/refs";
import { readJson } from "../memory/texts";
import { placeOf } from "../scripts/stacks";

const MOST_WATCHED = 1000;

/** For a cell with a message. */
export function holdsLock(cell: number): boolean {
  const message = payloadOf(cell);
  for (let index = words[message + Message.HeldCount] - 1; index >= 0; index--) {
    if (kindOf(words[message + Message.Held + index]) === Kind.Semaphore) return true;
  }
  return false;
}

function isLock(value: unknown): boolean {
  const view = Object(value) === value ? handleInfoOf(value as object)?.view : undefined;
  return view === View.Mutex || view === View.RWMutex;
}

export function watchLockedCopies(args: readonly unknown[], label: number): Watch[] {
  return args.flatMap((arg, index): Watch[] => {
    const holders = [...partsOf(arg, false, MOST_WATCHED)].filter(
      (part) => !Array.isArray(part) && contentsOf(part).some(isLock),
    );
    if (holders.length === 0) return [];
    const snapshots = [...partsOf(holders, false, MOST_WATCHED)].map((part) => ({
      part,
      isSame: snapshotOf([part]),
    }));
    const watch: Watch = (result) => {
      const changed = snapshots.filter(({ isSame }) => !isSame());
      if (changed.length === 0) return;
      // A copy that is returned is not lost.
      const returned = partsOf(result, false, MOST_WATCHED);
      const dropped = holders.filter((holder) => !returned.has(holder));
      const lost = partsOf(dropped, false, MOST_WATCHED);
      if (!changed.some(({ part }) => lost.has(part))) return;
      const place = placeOf(readJson<Label>(label));
      throw wrongResult(
        "GORT_LOST_WRITE",
        `The goroutine at ${place} changed its copy of an object in argument ${index + 1}. That holds a ` +
          "lock, which is shared, but its other fields are copies, so the caller does not see the " +
          "change. Make the object with shared({ ... }).",
      );
    };
    return [watch];
  });
}
