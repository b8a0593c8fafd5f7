// A thread is held while it takes no step and starts no goroutine: one stretch of the program's code has it.

import { Counter, readCounter } from "./counters";

export function progressOf(thread: number): number {
  return (readCounter(thread, Counter.Steps) + readCounter(thread, Counter.Ran)) | 0;
}

/** Follows one thread from look to look. */
export class Hold {
  /** As of the last look; -1 before the first. */
  progress = -1;
  private loopIdle = -1;

  /**
   * Returns whether the thread has not gone on since the last look. A timer's callbacks take no steps, but the
   * event loop waits between them, so `loopIdle` is how long that has waited in all.
   */
  lasts(progress: number, loopIdle = 0): boolean {
    const isSame = progress === this.progress && loopIdle === this.loopIdle;
    [this.progress, this.loopIdle] = [progress, loopIdle];
    return isSame;
  }
}
