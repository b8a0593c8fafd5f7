// The calls that a thread makes upward.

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

export interface RunningSimulation {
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
  /** The program has looked at shared state without waiting. This throws if it does so without end. */
  polled(): void;
}

/** Lets a closure that is sent arrive as itself. */
export interface Originals {
  /** A negative number, or 0 for one that must be copied. */
  numberOf(fn: object, closure: object): number;
  find(number: number): ((...args: unknown[]) => unknown) | undefined;
}

class ThreadHooks {
  /** Called from within an operation, with the time that has been spent since it last was. */
  sample?: (milliseconds: number) => void;

  // While goroutines run on the main thread (features/inline/).
  inlineTask?: () => InlineTask | undefined;
  originals?: Originals;
  /** The one under way. Other code on the main thread goes on beside it, with the real pool and clock. */
  simulation?: RunningSimulation;
}

export const threadHooks: ThreadHooks = new ThreadHooks();
