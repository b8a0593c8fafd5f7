import { inspect } from "node:util";
import { invalidArgument } from "../../runtime/errors";
import { Handle, refOf, View } from "../../runtime/memory/handles";
import { polled } from "../../runtime/thread/simulation";
import {
  ANY_VERSION,
  createTable,
  replaceEntry,
  tableEntries,
  tableSize,
  valueIn,
  versionOf,
  withEntry,
} from "../../runtime/wait/table";
import { checkFunction } from "../check";
import { arrivingOr, defineClass } from "../handle";

function checkKey<K>(key: K): K {
  if (typeof key === "string" || typeof key === "number") return key;
  throw invalidArgument("A SharedMap's key", "a string or a number", key);
}

function valueAndVersion(entry: number): [unknown, number] {
  return [valueIn(entry), versionOf(entry)];
}

/** Go's sync.Map. Values are copied in and out. */
export class SharedMap<K extends string | number, V> extends Handle implements Iterable<[K, V]> {
  constructor(entries: Iterable<readonly [K, V]> = []) {
    super(arrivingOr(createTable), View.SharedMap);
    // `map[key] = value` would set a property of this thread's handle, which no other thread sees.
    if (new.target === SharedMap) Object.preventExtensions(this);
    if (!(Symbol.iterator in Object(entries))) {
      throw invalidArgument("A SharedMap's entries", "an iterable of [key, value]", entries);
    }
    for (const [key, value] of entries) this.set(key, value);
  }

  get(key: K): V | undefined {
    return polled(withEntry(refOf(this), checkKey(key), valueIn) as V | undefined);
  }

  has(key: K): boolean {
    return polled(withEntry(refOf(this), checkKey(key), versionOf) !== 0);
  }

  set(key: K, value: V): this {
    replaceEntry(refOf(this), checkKey(key), ANY_VERSION, { value });
    return this;
  }

  /** Returns the key's value, after setting it to `value` if it had none. */
  getOrInsert(key: K, value: V): V {
    for (;;) {
      const [old, version] = withEntry(refOf(this), checkKey(key), valueAndVersion);
      if (version !== 0) return old as V;
      if (replaceEntry(refOf(this), key, 0, { value })) return value;
    }
  }

  /** An atomic read-modify-write; fn may be called again after a conflict. */
  update(key: K, fn: (old: V | undefined) => V): V {
    checkFunction(fn, "The second argument of update");
    for (;;) {
      const [old, version] = withEntry(refOf(this), checkKey(key), valueAndVersion);
      const value = fn(old as V | undefined);
      if (replaceEntry(refOf(this), key, version, { value })) return value;
    }
  }

  delete(key: K): boolean {
    return replaceEntry(refOf(this), checkKey(key), ANY_VERSION, undefined);
  }

  /** Deletes the key and gives its value, in one step: of several goroutines, one gets it. */
  take(key: K): V | undefined {
    for (;;) {
      const [old, version] = withEntry(refOf(this), checkKey(key), valueAndVersion);
      if (version === 0 || replaceEntry(refOf(this), key, version, undefined))
        return old as V | undefined;
    }
  }

  get size(): number {
    return polled(tableSize(refOf(this).at));
  }

  /** In no set order. Each key that stays throughout is visited once. */
  [Symbol.iterator](): Iterator<[K, V]> {
    return tableEntries(refOf(this)) as Iterator<[K, V]>;
  }

  /** @internal */
  [inspect.custom](): string {
    return `SharedMap { size: ${this.size} }`;
  }
}

defineClass(View.SharedMap, SharedMap);
