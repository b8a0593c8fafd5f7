// The hash table behind SharedMap. It is cut into stripes, each with its own lock and its own
// growing array of buckets. An entry never changes: a new one takes its place. So a reader holds a
// lock only to take a reference, and an update sees a conflict by the entry having been replaced.

import { readCell } from "../codec/decode-cells";
import { pack, packImmediate, peek } from "../codec/pack";
import { peekRacy, words } from "../memory/atomics";
import { Capacity } from "../memory/capacities";
import { Cell, discardCell } from "../memory/cell";
import { enter, leave } from "../memory/critical";
import { type LocalRef, refToNew } from "../memory/handles";
import { free, tryAllocate, zero } from "../memory/heap";
import { lock, unlock } from "../memory/lock";
import { Head, Kind, Size } from "../memory/map";
import { createRecord, onDestroy, release, retain } from "../memory/refs";
import { hashText } from "../memory/texts";

export type Key = string | number;

const STRIPE_BITS = 5;
const STRIPES = 1 << STRIPE_BITS;

const enum Stripe {
  Lock,
  Count,
  /** 0 while the stripe makes do with the buckets in its own cache line. */
  Buckets,
  Mask,
  Changes,
  FirstBuckets = 8,
}

const enum Entry {
  Hash = Head.Link + 1,
  Value,
  /** A cell with a number key. For a string key, its length. */
  Key = Value + Cell.Words,
  IsText = Key + Cell.Words,
  Version,
  /** A string key's UTF-16 units, one to a word. */
  Units,
}

export function createTable(): LocalRef {
  return refToNew(() => createRecord(Kind.Table, (STRIPES + 1) * Size.Line));
}

function stripesOf(table: number): number[] {
  return Array.from({ length: STRIPES }, (_, index) => table + (index + 1) * Size.Line);
}

function bucketsOf(stripe: number): number {
  return words[stripe + Stripe.Buckets] || stripe + Stripe.FirstBuckets;
}

function maskOf(stripe: number): number {
  return words[stripe + Stripe.Mask] || Capacity.FirstBuckets - 1;
}

/** Each entry's link is read before `visit`, which may change it. */
function visitEntries(stripe: number, visit: (entry: number) => void): void {
  for (let bucket = bucketsOf(stripe), end = bucket + maskOf(stripe); bucket <= end; bucket++) {
    for (let entry = words[bucket], next = 0; entry !== 0; entry = next) {
      next = words[entry + Head.Link];
      visit(entry);
    }
  }
}

onDestroy(Kind.Entry, (entry) => discardCell(entry + Entry.Value));
onDestroy(Kind.Table, (table) => {
  for (const stripe of stripesOf(table)) {
    visitEntries(stripe, release);
    if (words[stripe + Stripe.Buckets] !== 0) free(bucketsOf(stripe));
  }
});

const keyDouble = new Float64Array(1);
const keyWords = new Int32Array(keyDouble.buffer);

function hashOf(key: Key): number {
  keyDouble[0] = typeof key === "string" ? hashText(key) : Number.isNaN(key) ? 0.5 : key + 0;
  let hash = Math.imul(keyWords[0] ^ (keyWords[0] >>> 15), 0x2c1b3c6d) ^ keyWords[1];
  hash = Math.imul(hash ^ (hash >>> 16), 0x297a2d39);
  return hash ^ (hash >>> 15);
}

function stripeFor(table: number, hash: number): number {
  return table + ((hash >>> (32 - STRIPE_BITS)) + 1) * Size.Line;
}

function hasKey(entry: number, key: Key): boolean {
  if ((words[entry + Entry.IsText] === 1) !== (typeof key === "string")) return false;
  if (typeof key === "number") return Object.is(readCell(entry + Entry.Key), key + 0);
  if (words[entry + Entry.Key] !== key.length) return false;
  for (let index = 0; index < key.length; index++) {
    if (words[entry + Entry.Units + index] !== key.charCodeAt(index)) return false;
  }
  return true;
}

/** Under the lock: the word that points to the key's entry, or that is 0 where it would go. */
function linkTo(stripe: number, hash: number, key: Key): number {
  let link = bucketsOf(stripe) + (hash & maskOf(stripe));
  for (let entry = words[link]; entry !== 0; entry = words[link]) {
    if (words[entry + Entry.Hash] === hash && hasKey(entry, key)) break;
    link = entry + Head.Link;
  }
  return link;
}

/** Under the lock. If the heap has no room, the chains just get longer. */
function grow(stripe: number): void {
  const size = (maskOf(stripe) + 1) * 4;
  const buckets = tryAllocate(size, false);
  if (buckets === 0) return;
  zero(buckets, size);
  const old = bucketsOf(stripe);
  for (let bucket = old + maskOf(stripe); bucket >= old; bucket--) {
    for (let entry = words[bucket], next = 0; entry !== 0; entry = next) {
      const to = buckets + (words[entry + Entry.Hash] & (size - 1));
      next = words[entry + Head.Link];
      words[entry + Head.Link] = words[to];
      words[to] = entry;
    }
  }
  if (words[stripe + Stripe.Buckets] !== 0) free(old);
  words[stripe + Stripe.Buckets] = buckets;
  words[stripe + Stripe.Mask] = size - 1;
}

/** Calls `use` in a critical section with the key's entry, or 0. The entry lives until it returns. */
export function withEntry<R>(table: LocalRef, key: Key, use: (entry: number) => R): R {
  const hash = hashOf(key);
  const stripe = stripeFor(table.at, hash);
  enter();
  lock(stripe + Stripe.Lock);
  const entry = words[linkTo(stripe, hash, key)];
  if (entry !== 0) retain(entry);
  unlock(stripe + Stripe.Lock);
  try {
    return use(entry);
  } finally {
    if (entry !== 0) release(entry);
    leave();
  }
}

/** In a critical section. */
export function valueIn(entry: number): unknown {
  return entry === 0 ? undefined : peek(entry + Entry.Value, false);
}

/** Tells this entry from every other that the key has had. 0 for none. */
export function versionOf(entry: number): number {
  return entry === 0 ? 0 : words[entry + Entry.Version];
}

function createEntry(key: Key, hash: number, value: unknown): number {
  const isText = typeof key === "string";
  const entry = createRecord(Kind.Entry, Entry.Units + (isText ? key.length : 0));
  words[entry + Entry.Hash] = hash;
  if (isText) {
    words[entry + Entry.IsText] = 1;
    words[entry + Entry.Key] = key.length;
    for (let index = 0; index < key.length; index++) {
      words[entry + Entry.Units + index] = key.charCodeAt(index);
    }
  } else packImmediate(key + 0, entry + Entry.Key);
  try {
    pack(value, entry + Entry.Value, "the value");
  } catch (error) {
    release(entry);
    throw error;
  }
  return entry;
}

export const ANY_VERSION = -1;

/** Sets the key, or with no `next` deletes it. Returns false if it is not at `version`, or absent. */
export function replaceEntry(
  table: LocalRef,
  key: Key,
  version: number,
  next: { readonly value: unknown } | undefined,
): boolean {
  const hash = hashOf(key);
  enter();
  try {
    const entry = next === undefined ? 0 : createEntry(key, hash, next.value);
    const stripe = stripeFor(table.at, hash);
    lock(stripe + Stripe.Lock);
    const link = linkTo(stripe, hash, key);
    const old = words[link];
    const matches = version === ANY_VERSION || version === versionOf(old);
    if (matches) {
      const rest = old === 0 ? 0 : words[old + Head.Link];
      words[link] = entry || rest;
      if (entry !== 0) {
        words[entry + Head.Link] = rest;
        words[entry + Entry.Version] = (words[stripe + Stripe.Changes]++ & 0x3fffffff) + 1;
      }
      words[stripe + Stripe.Count] += (entry === 0 ? 0 : 1) - (old === 0 ? 0 : 1);
      if (words[stripe + Stripe.Count] > maskOf(stripe) * 2) grow(stripe);
    }
    unlock(stripe + Stripe.Lock);
    const dropped = matches ? old : entry;
    if (dropped !== 0) release(dropped);
    return matches && (entry !== 0 || old !== 0);
  } finally {
    leave();
  }
}

/** Counts every change that happens before the call, and any of those under way. */
export function tableSize(table: number): number {
  return stripesOf(table).reduce((sum, stripe) => sum + peekRacy(stripe + Stripe.Count), 0);
}

function keyIn(entry: number): Key {
  if (words[entry + Entry.IsText] === 0) return readCell(entry + Entry.Key) as number;
  const start = entry + Entry.Units;
  const units = Uint16Array.from(words.subarray(start, start + words[entry + Entry.Key]));
  return Buffer.from(units.buffer).toString("utf16le");
}

/** The keys and values that a stripe had at one instant. */
function readStripe(stripe: number): [Key, unknown][] {
  // The list is made before the lock is taken, as nothing may be allocated under it. Its size is
  // a guess, which is checked there.
  let entries = new Int32Array(0);
  let count = 0;
  const hold = (entry: number): void => {
    retain(entry);
    entries[count++] = entry;
  };
  enter();
  try {
    for (let fits = false; !fits; ) {
      entries = new Int32Array(peekRacy(stripe + Stripe.Count) * 2);
      lock(stripe + Stripe.Lock);
      fits = words[stripe + Stripe.Count] <= entries.length;
      if (fits) visitEntries(stripe, hold);
      unlock(stripe + Stripe.Lock);
    }
    return Array.from(entries.subarray(0, count), (entry) => [keyIn(entry), valueIn(entry)]);
  } finally {
    while (count > 0) release(entries[--count]);
    leave();
  }
}

export function* tableEntries(ref: LocalRef): Generator<[Key, unknown]> {
  for (let index = 0; index < STRIPES; index++) yield* readStripe(stripesOf(ref.at)[index]);
}
