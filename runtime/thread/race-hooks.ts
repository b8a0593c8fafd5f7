// The hooks through which the race detector sees what the public classes do not show it. Without GORT_RACE
// each costs one comparison.

export interface RaceHooks {
  /** What the running goroutine has done happens before whatever later acquires this record. */
  release(record: number): void;
  acquire(record: number): void;
  /** `field` is an index, or -1 for an array's length. */
  access(record: number, field: number, name: string | undefined, isWrite: boolean): void;
  spawned(g: number): void;
  /** Gives the promise that the program is to await instead. It follows `spawned`. */
  result(promise: Promise<unknown>): Promise<unknown>;
  run(g: number, call: () => unknown): unknown;
  ended(g: number, hasFailed: boolean): void;
  settled(g: number): void;
}

export let race: RaceHooks | undefined;

export function setRaceHooks(hooks: RaceHooks): void {
  race = hooks;
}
