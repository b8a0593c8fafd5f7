// The calls that the scheduler makes upward.

import type { AnyFunction } from "../scripts/rebuild";

export interface Call {
  readonly g: number;
  fn: AnyFunction;
}

class SchedHooks {
  // A goroutine's life, in order.
  /** Before each of this thread's spawns. It may refuse it by throwing. */
  spawning?: (flags: number) => void;
  spawned?: (g: number) => void;
  /** Gives the promise that the spawner is to await instead. */
  promised?: (promise: Promise<unknown>) => Promise<unknown>;
  /** Before its function is read, and after. Either may refuse it by throwing, and the first may throw NotLoaded. */
  reading?: () => void;
  read?: () => void;
  /** Whether the program has a statement for which another thread may refuse a function. */
  hasChecks?: () => boolean;
  /** It waits for a module, or for a set-up. */
  loading?: (loaded: Promise<unknown>) => void;
  /** Before its function is called. It may put a function of its own around `call.fn`. */
  calling?: (call: Call) => void;
  ended?: (g: number, hasFailed: boolean) => void;
  settled?: (g: number) => void;

  /** For the main thread: starts the Ms that were asked for. */
  startThreads?: () => void;
  /** For the main thread: a thread has died, and what it held is being given back. */
  reaping?: (thread: number) => void;
  addedSetUp?: () => void;

  // features/preemption/
  /** A goroutine or an M has to wait. */
  waiting?: () => void;
  /** Whether long work on other Ms has a use for every P, so that this one is to start only brief goroutines. */
  isCrowded?: () => boolean;
  isHeld?: (thread: number) => boolean;
  /** Whether this M, which has a turn, goes on with it for another slice. */
  keepsTurn?: () => boolean;
  /** Whether this M, which waits for a turn, may run without one. */
  mayRunAnyway?: () => boolean;
  /** Whether an idle spare M is likely to be needed again, while spawns go on. */
  keepsSpares?: () => boolean;

  // features/trace/
  /** Before the start of a goroutine that was spawned during a trace. */
  startingObserved?: () => void;
  stole?: (victim: number, count: number) => void;
  slept?: () => void;
  preempted?: (began: number) => void;
  handedOff?: (thread: number) => void;

  // features/check/
  /** Gives a function that calls `fn`, and records the call as one of `as`, which is `fn` by default. */
  recording?: <F extends object>(fn: F, as?: object) => F;
}

export const schedHooks: SchedHooks = new SchedHooks();
