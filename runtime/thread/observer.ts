// The hooks through which tracing and GORT_DEBUG see the scheduler. While neither is on, each hook
// costs one comparison.

export const isDebugging: boolean = process.env.GORT_DEBUG === "1";

export interface Caller {
  readonly who: string;
  /** A line of a stack. */
  readonly at: string;
}

export interface Observer {
  /** Under GORT_DEBUG: the text that holds a Caller, for the code that is calling gort. Else 0. */
  caller(): number;
  spawned(g: number): void;
  /** Calls the goroutine's function. */
  run(g: number, fn: (...args: unknown[]) => unknown, args: unknown[]): unknown;
  ended(g: number): void;
  parked(wait: number): void;
  unparked(wait: number): void;
  stole(victim: number, count: number): void;
  slept(): void;
  preempted(began: number): void;
  handedOff(thread: number): void;
}

export let observer: Observer | undefined;

export function setObserver(next: Observer | undefined): void {
  observer = next;
}
