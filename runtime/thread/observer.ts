// The hooks through which tracing and GORT_DEBUG see the scheduler. While neither is on, each hook
// costs one comparison.

export interface Observer {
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
