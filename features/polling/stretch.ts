// What a thread has learnt from the polls of code that holds it.

import type { WaitingLoop } from "./waiting-loop";

const MOST_ANSWERS = 64;

/** Later than the last resort, which may make the warning needless. */
export const WARNING_MS = 3000;

/** One stretch of the program's code, with no await in it. */
export class Stretch {
  readonly answers: Map<object, Set<unknown>> = new Map();
  /** Since when no poll has given anything new. */
  stuckSince: number;
  lastWait: number;
  nextLook = 0;
  hasTriedPromises = false;
  /** A loop that is to yield if it is in a twin, in case it waits for what cannot run inside it. */
  mustYield: WaitingLoop | undefined;
  nextWarning: number;
  /** Undefined until the thread's callbacks have run inside it; then whether promises could too. */
  hasServedAll: boolean | undefined;
  /** Asking is slow, so the answer stands until the next warning is due. */
  hasInput: boolean | undefined;

  constructor(readonly since: number) {
    this.stuckSince = this.lastWait = since;
    this.nextWarning = since + WARNING_MS;
  }

  isNews({ poll }: WaitingLoop, answer: unknown): boolean {
    const isPlain = Object(answer) === answer && Object.getPrototypeOf(answer) === Object.prototype;
    // A value that has been received is new, whatever it is.
    if (isPlain && (answer as { ok?: boolean }).ok === true) return true;
    const seen = this.answers.get(poll) ?? new Set();
    if (seen.size >= MOST_ANSWERS) seen.clear();
    this.answers.set(poll, seen);
    // An object may be a fresh copy each time.
    return seen.size !== seen.add(Object(answer) === answer ? Object : answer).size;
  }
}
