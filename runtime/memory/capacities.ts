// The sizes at which shared memory is grown, kept, cached or given back. The interleaving checker
// shrinks each, so that its small scenarios cross them, and refuses to run if it does not know one.

// biome-ignore-all lint/suspicious/noDuplicateEnumValues: these are sizes, and some are equal

export const enum Capacity {
  /** A run queue's first ring, in goroutines. It holds a whole steal. */
  FirstQueue = 256,
  /** An empty run queue larger than this gives its ring back. */
  KeptQueue = 4096,
  /** The most that one steal moves; it holds the victim's lock for about 100 ns. */
  MostStolen = 128,
  FirstLedger = 64,
  /** An empty ledger larger than this gives its memory back. */
  KeptLedger = 4096,
  /** The cells of the ring that stands in a channel's own record, which has room for no more. */
  FirstRing = 4,
  /** An empty ring with more cells than this is given back. */
  KeptRing = 4096,
  /** The buckets that stand in a table stripe's own cache line, which has room for no more. */
  FirstBuckets = 8,
  /** The most free blocks of one size class that a thread keeps. Even. */
  CachedBlocks = 64,
  /** The cells in which a thread stages a run of values. */
  Batch = 128,
  /** The notifies that a thread puts off until it leaves its critical section. */
  PendingNotifies = 32,
}
