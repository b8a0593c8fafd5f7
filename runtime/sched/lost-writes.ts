// GORT_LOST_WRITE. An argument that holds a lock is surely meant to be the caller's own object, and yet
// it is a copy: only the lock is shared. So such a copy is watched, and a change to it is reported.

import { isShared } from "../closures/used-members";
import type { Label } from "../code";
import { Message } from "../codec/format";
import { snapshotOf, type Watch } from "../codec/guards";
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

function membersOf(object: object): unknown[] {
  const size =
    object instanceof Map || object instanceof Set ? object.size : (object as unknown[]).length;
  const all: Iterable<unknown> =
    size === undefined ? Object.values(object) : ((object as unknown[]).values?.() ?? []);
  const members: unknown[] = [size];
  for (const member of all) if (members.push(member) > MOST_WATCHED) break;
  return members;
}

/** The copied objects that a value leads to, within a bound. */
function objectsIn(root: unknown): Set<object> {
  const found = new Set<object>();
  const add = (value: unknown): void => {
    if (
      typeof value === "object" &&
      value !== null &&
      !isShared(value) &&
      found.size < MOST_WATCHED
    )
      found.add(value);
  };
  add(root);
  for (const object of found) membersOf(object).forEach(add);
  return found;
}

export function watchLockedCopies(args: readonly unknown[], label: number): Watch[] {
  return args.flatMap((arg, index) =>
    [...objectsIn(arg)]
      .filter((object) => !Array.isArray(object) && membersOf(object).some(isLock))
      .map((object): Watch => {
        const isSame = snapshotOf(() => [...objectsIn(object)].flatMap(membersOf));
        return (result) => {
          // A copy that is returned is not lost.
          if (isSame() || objectsIn(result).has(object)) return;
          const place = placeOf(readJson<Label>(label));
          throw wrongResult(
            "GORT_LOST_WRITE",
            `The goroutine at ${place} changed its copy of an object in argument ${index + 1}. That holds a ` +
              "lock, which is shared, but its other fields are copies, so the caller does not see the " +
              "change. Make the object with shared({ ... }).",
          );
        };
      }),
  );
}
