// A ledger lists, in shared memory, the records of one sort that a thread answers for. That is how
// the main thread cleans up after a dead thread, and how a dump is taken without its help. A slot
// also finds the thread's own JavaScript object for the record.

import { peekRacy, words } from "./atomics";
import { Capacity } from "./capacities";
import { allocate, free } from "./heap";
import { Section } from "./map";
import { self } from "./roster";

export const enum LedgerOf {
  Handles = Section.Ledgers,
  Waits = Section.Ledgers + 4,
  /** The goroutines that have started on the thread. */
  Started = Section.Ledgers + 8,
  /** The goroutines whose results the thread awaits. */
  Awaited = Section.Ledgers + 12,
}

const enum Field {
  /** An array of words: a record's address, or for a vacant slot the complement of the next. */
  Entries,
  /** No slot from here up has been used. */
  Top,
  Count,
}

const NO_SLOT = 0x3fffffff;

/** Changed only by its own thread, in a critical section. */
export class Ledger<T> {
  count = 0;
  private items: (T | undefined)[] = [];
  private entries = 0;
  private capacity = 0;
  private vacant = NO_SLOT;

  constructor(private readonly kind: LedgerOf) {}

  get isFull(): boolean {
    return this.count === this.capacity;
  }

  /** Makes sure that the next `add` cannot fail. */
  reserve(): void {
    if (this.isFull) this.grow();
  }

  add(record: number, item: T | undefined): number {
    this.reserve();
    let slot = this.vacant;
    if (slot === NO_SLOT) {
      slot = this.count;
      this.items.push(item);
      words[this.entries + slot] = record;
      words[self + this.kind + Field.Top] = slot + 1;
    } else {
      this.vacant = ~words[this.entries + slot];
      this.items[slot] = item;
      words[this.entries + slot] = record;
    }
    words[self + this.kind + Field.Count] = ++this.count;
    return slot;
  }

  get(slot: number): T {
    return this.items[slot] as T;
  }

  set(slot: number, item: T): void {
    this.items[slot] = item;
  }

  remove(slot: number): void {
    this.items[slot] = undefined;
    words[this.entries + slot] = ~this.vacant;
    this.vacant = slot;
    words[self + this.kind + Field.Count] = --this.count;
    if (this.count === 0 && this.capacity > Capacity.KeptLedger) {
      closeLedger(self, this.kind);
      this.items = [];
      this.entries = this.capacity = 0;
      this.vacant = NO_SLOT;
    }
  }

  values(): T[] {
    return this.items.filter((item) => item !== undefined);
  }

  private grow(): void {
    const capacity = Math.max(Capacity.FirstLedger, this.capacity * 2);
    const entries = allocate(capacity, true);
    // Allocating may have collected garbage, and so have changed this ledger.
    const old = this.entries;
    words.copyWithin(entries, old, old + this.items.length);
    words[self + this.kind + Field.Entries] = this.entries = entries;
    this.capacity = capacity;
    if (old !== 0) free(old);
  }
}

/** Another thread's may lag, so it serves only for placing and for reports. */
export function ledgerCount(thread: number, kind: LedgerOf): number {
  return peekRacy(thread + kind + Field.Count);
}

/** The records in a thread's ledger. While that thread runs, read it racily and trust none of them. */
export function readLedger(thread: number, kind: LedgerOf): number[] {
  const top = words[thread + kind + Field.Top];
  const entries = words[thread + kind + Field.Entries];
  const records: number[] = [];
  for (let slot = 0; slot < top && entries !== 0; slot++) {
    if (words[entries + slot] > 0) records.push(words[entries + slot]);
  }
  return records;
}

/** Forgets a ledger that is empty, or whose thread is dead. */
export function closeLedger(thread: number, kind: LedgerOf): void {
  const entries = words[thread + kind + Field.Entries];
  words.fill(0, thread + kind + Field.Entries, thread + kind + Field.Count + 1);
  if (entries !== 0) free(entries);
}
