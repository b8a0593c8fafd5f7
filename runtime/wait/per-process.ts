// `perProcess`: a table with an entry for each call at a module's top level. The entry holds the thread that
// is making the value, and then the value.

import { freezeAll, partsOf } from "../codec/freeze";
import { compareExchange, load } from "../memory/atomics";
import { enter, leave, pause } from "../memory/critical";
import { type LocalRef, refAt } from "../memory/handles";
import { memoryHooks } from "../memory/hooks";
import { Region } from "../memory/map";
import { retain } from "../memory/refs";
import { Life, lifeOf, self, selfSerial, serialOf } from "../memory/roster";
import { waitHooks } from "./hooks";
import { ANY_VERSION, createTable, replaceEntry, valueIn, versionOf, withEntry } from "./table";

type Claim = { readonly maker: number; readonly serial: number };
type Slot = Claim | { readonly value: unknown };

const TABLE = Region.PerProcess;

let table: LocalRef | undefined;

function openTable(): LocalRef {
  const own = createTable();
  enter();
  try {
    // The process itself holds a reference.
    if (compareExchange(TABLE, 0, own.at) === 0) retain(own.at);
    return refAt(load(TABLE));
  } finally {
    leave();
  }
}

function isMaking({ maker, serial }: Claim): boolean {
  return (
    maker !== self &&
    lifeOf(maker) === Life.Running &&
    serialOf(maker) === serial &&
    !memoryHooks.hasDied?.(maker)
  );
}

function makeHere(all: LocalRef, key: string, make: () => unknown): unknown {
  try {
    const value = make();
    waitHooks.released?.(all.at);
    replaceEntry(all, key, ANY_VERSION, { value: { value } });
    return value;
  } catch (error) {
    // The next thread that loads the module tries for itself.
    replaceEntry(all, key, ANY_VERSION, undefined);
    throw error;
  }
}

function obtain(key: string, make: () => unknown): unknown {
  table ??= openTable();
  for (;;) {
    const [slot, version] = withEntry(
      table,
      key,
      (entry) => [valueIn(entry) as Slot | undefined, versionOf(entry)] as const,
    );
    if (slot !== undefined && "value" in slot) return slot.value;
    if (slot !== undefined && isMaking(slot)) pause(1);
    else if (replaceEntry(table, key, version, { value: { maker: self, serial: selfSerial } })) {
      return makeHere(table, key, make);
    }
  }
}

export function onceInProcess(key: string, make: () => unknown): unknown {
  const value = obtain(key, make);
  waitHooks.acquired?.(load(TABLE));
  freezeAll(partsOf(value, false));
  return value;
}
