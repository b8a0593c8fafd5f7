// The map of the shared heap: fixed regions first, then a record for each thread, then the page
// table and the pages. Each region and section is laid out by the module named beside it.
// All sizes are in words, and everything starts on a cache line, as far as reserve.ts can see to that.

export const enum Size {
  Line = 16,
  Thread = 2048,
}

export const enum Region {
  /** memory/pages.ts */
  Pages = 16,
  /** memory/blocks.ts */
  Classes = 80,
  /** memory/texts.ts */
  Texts = 512,
  /** memory/roster.ts */
  Roster = 1552,
  /** sched/procs.ts */
  Procs = 1568,
  /** sched/idle.ts */
  Idle = 1584,
  /** thread/cores.ts */
  Cores = 1600,
  /** sched/turns.ts */
  Turns = 1616,
  /** thread/quiescence.ts */
  Quiescent = 1632,
  /** sched/queues.ts */
  Queues = 1648,
  /** host/output.ts and host/relay.ts, half a line each */
  Output = 1680,
  Relay = 1688,
  /** features/trace/events.ts */
  Trace = 1696,
  /** sched/coalesce.ts */
  Coalescing = 1712,
  /** thread/zone.ts */
  Zone = 1728,
  /** host/process.ts */
  Process = 1744,
  /** host/collect.ts */
  Collect = 1760,
  /** sched/set-ups.ts */
  SetUps = 1776,
  /** wait/per-process.ts */
  PerProcess = 1792,
  /** features/race/shadow.ts */
  Race = 1808,
  /** features/race/tasks.ts */
  Epochs = 1824,
  /** features/preemption/pulse.ts */
  Supervision = 1888,
  /** closures/pollers.ts */
  Polling = 1904,
  /** features/set-up/program.ts */
  Program = 1912,
  /** sched/room.ts */
  Room = 1920,
  /** sched/function-habits.ts */
  Functions = 2048,
  /** sched/durations.ts */
  Durations = 2560,
  Threads = 4640,
}

/** The parts of a thread's record. */
export const enum Section {
  /** memory/roster.ts */
  Identity = 0,
  /** host/process.ts */
  Stays = 15,
  /** thread/inbox.ts */
  Inbox = 16,
  /** memory/critical.ts */
  Critical = 32,
  /** memory/lock.ts */
  LockLog = 48,
  /** thread/counters.ts */
  Counters = 80,
  /** memory/ledger.ts */
  Ledgers = 112,
  /** sched/queues.ts */
  Queues = 128,
  /** sched/placement.ts */
  Placement = 160,
  /** thread/quiescence.ts, sched/turns.ts and sched/idle.ts, a few words each */
  Quiescent = 432,
  Turns = 434,
  Idle = 436,
  /** features/move/moves.ts */
  Moved = 437,
  /** sched/timing.ts */
  Timing = 438,
  /** features/preemption/held.ts */
  Holding = 439,
  /** sched/reserved.ts has one word, and features/preemption/shield.ts two. */
  Reservation = 442,
  Shield = 444,
  /** thread/wake-sources.ts and host/process.ts, a word each */
  Background = 446,
  Listeners = 447,
  /** memory/cell.ts */
  Staging = 448,
  /** memory/heap.ts */
  Cache = 736,
  /** host/collect.ts */
  Collect = 2032,
}

export const enum Limit {
  Procs = 256,
  Dedicated = 512,
  /** The main thread, the Ms and the dedicated threads. */
  Threads = 769,
  /** Functions share what the scheduler keeps for each, by the number of their label. */
  Buckets = 128,
}

/** Every record starts with these words. */
export const enum Head {
  Refs,
  Kind,
  /** The next record in an inbox or a list, for the kinds that join one. */
  Link,
}

export const enum Kind {
  Free,
  Text,
  Message,
  OutOfBand,
  Goroutine,
  Wait,
  Lane,
  Channel,
  Context,
  Semaphore,
  Group,
  Condition,
  Counter,
  Table,
  Entry,
  Note,
  Kept,
  Moved,
  Struct,
  Slice,
  Job,
  Batch,
}
