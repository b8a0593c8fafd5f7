// Vector clocks. A task is a goroutine, or all of the main thread's code. There are few slots, and tasks
// take them in turn, so that a clock has one size however many goroutines there have been. Two tasks in one
// slot can hide a race, and can never make one up.

import { AsyncLocalStorage } from "node:async_hooks";
import { add, load, words } from "../../runtime/memory/atomics";
import { heapFull } from "../../runtime/memory/heap";
import { Kind, Region } from "../../runtime/memory/map";
import { kindOf } from "../../runtime/memory/refs";
import { MAIN, self } from "../../runtime/memory/roster";
import { parentOf } from "../../runtime/wait/context";
import { IF_PRESENT, withBlock } from "./shadow";

export const SLOTS = 64;
const EPOCHS = Region.Epochs;

export function latestEpochIn(slot: number): number {
  return load(EPOCHS + slot);
}

export class Task {
  readonly slot: number;
  /** For each slot, the latest epoch that happens before this task's present. */
  readonly clock: Int32Array = new Int32Array(SLOTS);
  epoch = 0;
  /** Contexts whose signals it has read, and by which it may have been woken. */
  readonly listensTo = new Set<{ err(): unknown }>();

  /** The main thread's number is 0. `origin` is the text that says what it is and where it was spawned. */
  constructor(
    readonly number: number,
    readonly origin: number,
  ) {
    this.slot = number === 0 ? 0 : 1 + (number % (SLOTS - 1));
    this.tick();
  }

  private tick(): void {
    this.epoch = add(EPOCHS + this.slot, 1) + 1;
  }

  /** What it has done so far, for another to learn. */
  publish(): number[] {
    const copy = Array.from(this.clock);
    copy[this.slot] = Math.max(copy[this.slot], this.epoch);
    this.tick();
    return copy;
  }

  learn(clock: ArrayLike<number>): void {
    for (let slot = 0; slot < SLOTS; slot++)
      this.clock[slot] = Math.max(this.clock[slot], clock[slot]);
  }

  /** A record has a clock for each `part`. */
  release(record: number, part = 0): void {
    const isKept = withBlock(record, part, SLOTS, (block) => {
      for (let slot = 0; slot < SLOTS; slot++)
        words[block + slot] = Math.max(words[block + slot], this.clock[slot]);
      words[block + this.slot] = Math.max(words[block + this.slot], this.epoch);
      return true;
    });
    // Without the edge, races would be made up.
    if (!isKept) throw heapFull();
    this.tick();
  }

  acquire(record: number, part = 0): void {
    // A context ends with any above it.
    for (let at = record; at !== 0; at = kindOf(at) === Kind.Context ? parentOf(at) : 0) {
      withBlock(at, part, IF_PRESENT, (block) => this.learn(words.subarray(block, block + SLOTS)));
    }
  }
}

let storage: AsyncLocalStorage<Task> | undefined;
let mainTask: Task | undefined;

/** Undefined for code on a pool thread that no goroutine started, such as a module's. */
export function currentTask(): Task | undefined {
  const own = storage?.getStore();
  if (own !== undefined || self !== MAIN) return own;
  mainTask ??= new Task(0, 0);
  return mainTask;
}

export function runAs<R>(task: Task, call: () => R): R {
  storage ??= new AsyncLocalStorage();
  return storage.run(task, call);
}
