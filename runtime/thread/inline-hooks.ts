// The hooks through which goroutines run on the main thread (runtime/inline/). Without GORT_INLINE or a
// simulation, each costs one comparison.

import { GortError } from "../errors";

export interface Pending {
  describe(): string;
  /** Ends the wait, for good. */
  cancel(): void;
  /** Puts it ahead of those that threads would not keep it behind. */
  overtake?(): void;
}

/** A goroutine on the main thread, or the body of a simulation. */
export interface InlineTask {
  readonly isSimulated: boolean;
  /** Gives the promise that the program is to await instead. */
  waitFor<T>(promise: Promise<T>, pending: Pending): Promise<T>;
}

export interface SimulationHooks {
  readonly seed: number;
  /** On the scale of `programNow`. */
  readonly now: number;
  /** As Date.now(). */
  readonly date: number;
  random(): number;
  /** Settles at the running task's next turn. */
  turn(): Promise<void>;
  /** Returns what clears it. One that `isOwn` rings in the task that sets it, and in order. */
  setAlarm(when: number, ring: () => void, isOwn: boolean): () => void;
  /** Has a callback run as a part of the task that is running now, or of none. */
  bind(callback: () => void): () => void;
  spawned(g: number): void;
  /** Gives the promise that the program is to await instead. It follows `spawned`. */
  result(promise: Promise<unknown>): Promise<unknown>;
  /** Once the spawn is complete. The goroutine may run up to its first await before this returns. */
  afterSpawn(): void;
  /** Whether a goroutine that was spawned in this turn is to have the chance of asking for a lock first. */
  readonly letsPass: boolean;
  /** The goroutine may start. */
  accept(g: number): void;
  ended(g: number): void;
  fail(error: unknown): void;
}

/** Lets a closure that is sent arrive as itself. */
export interface Originals {
  /** A negative number, or 0 for one that must be copied. */
  numberOf(fn: object, closure: object): number;
  find(number: number): ((...args: unknown[]) => unknown) | undefined;
}

export let originals: Originals | undefined;
export let inlineTask: (() => InlineTask | undefined) | undefined;
/** The one under way. Other code on the main thread goes on beside it, with the real pool and clock. */
export let simulation: SimulationHooks | undefined;

export function setInlineTask(find: typeof inlineTask, own?: Originals): void {
  [inlineTask, originals] = [find, own];
}

export function setSimulation(next: SimulationHooks | undefined): void {
  simulation = next;
}

/** The simulation that the running code is a part of. */
export function ownSimulation(): SimulationHooks | undefined {
  return simulation !== undefined && inlineTask?.()?.isSimulated ? simulation : undefined;
}

export function notSimulated(what: string, remedy: string): GortError {
  return new GortError(
    "ERR_WOULD_BLOCK",
    `${what} cannot run in a simulation, which has one thread. ${remedy}`,
  );
}
