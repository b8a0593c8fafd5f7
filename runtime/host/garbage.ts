// Whether dropped handles could be what fills the heap. Arguments and results stand behind no handle,
// and a channel that is still being sent on is not garbage, so most growth needs no collection.
//
// Every read of a record here is a hint: a wrong one adds a collection, or puts one off.

import { readRacily, words } from "../memory/atomics";
import { hasLocalRef, refsSinceSweep, someHeld } from "../memory/handles";
import { LedgerOf, readLedger } from "../memory/ledger";
import { Kind } from "../memory/map";
import { pageBytesUsed } from "../memory/pages";
import { kindOf } from "../memory/refs";
import { stageOf } from "../wait/channel";
import { Chan, lengthOf } from "../wait/channel-record";
import { wasClosed } from "../wait/channel-rules";
import { holdsValues } from "../wait/context";
import { tableSize } from "../wait/table";

/** This many records may be the garbage themselves, whatever they hold. */
const MANY_RECORDS = 1000;
/** Two looks that are closer than this in the heap's growth say nothing of what stood still. */
const LEAST_GROWTH = 1.1;

interface Look {
  readonly stamp: number;
  /** It has had its collection, and has taken in nothing since. */
  isCleared: boolean;
}

const looks = new WeakMap<object, Look>();
let usedAtLastLook = Number.POSITIVE_INFINITY;

/** Whether a record can keep values of any size alive. */
function isHolder(at: number): boolean {
  const kind = kindOf(at);
  return kind === Kind.Channel ? lengthOf(at) > 0 : kind === Kind.Table || kind === Kind.Context;
}

/** For a record that this thread holds. A stage's own goroutines keep its channels until it ends. */
function couldFreeMuch(at: number): boolean {
  if (kindOf(at) === Kind.Context) return readRacily(() => holdsValues(at));
  const stage = kindOf(at) === Kind.Channel ? stageOf(at) : 0;
  return isHolder(at) && (stage === 0 || wasClosed(stage));
}

/** Changes as a holder takes values in. */
function stampOf(at: number): number {
  return kindOf(at) === Kind.Table ? tableSize(at) : words[at + Chan.Tail];
}

/**
 * For when the heap has grown: whether this thread has many new handles, or one whose record holds values
 * and has stood still since the last look. The caller must then collect.
 */
export function findSuspects(): boolean {
  const still: Look[] = [];
  let changed = 0;
  const areMany =
    refsSinceSweep() > MANY_RECORDS ||
    someHeld((at, key) => {
      if (!couldFreeMuch(at)) return false;
      const [stamp, last] = [stampOf(at), looks.get(key)];
      if (last?.stamp === stamp) {
        if (!last.isCleared) still.push(last);
        return false;
      }
      looks.set(key, { stamp, isCleared: false });
      return ++changed > MANY_RECORDS;
    });
  const hasGrown = pageBytesUsed() > usedAtLastLook * LEAST_GROWTH;
  usedAtLastLook = pageBytesUsed();
  if (!hasGrown) return false;
  for (const look of still) look.isCleared = true;
  return areMany || still.length > 0;
}

/** Whether a collection on another thread could free much. What this thread holds too, it could not. */
export function mayHoldGarbage(thread: number): boolean {
  const records = readLedger(thread, LedgerOf.Handles).filter((at) => !hasLocalRef(at));
  return records.length > MANY_RECORDS || records.some(isHolder);
}
