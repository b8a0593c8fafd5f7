// The file that is calling gort is never run again, so how a function travels may depend on which that
// is. Finding it costs microseconds, and few answers depend on it. Those that did are kept for each
// caller, so that no call is affected by the ones before it.

import { pathAt, usersFrames } from "./stacks";

/** gort's own frames are at most this many, unless it is deep in a value. */
const NEAR_FRAMES = 16;

export const spawns = { underWay: 0 };
let consultations = 0;
let known: { readonly path: string | undefined } | undefined;

/** For the start of each value that is packed. */
export function forgetCaller(): void {
  known = undefined;
}

export function callingFile(): string | undefined {
  consultations++;
  return findCaller();
}

/** The calling file, while the function of a goroutine is being packed. No answer counts as depending on this. */
export function spawningFile(): string | undefined {
  return spawns.underWay > 0 ? findCaller() : undefined;
}

function findCaller(): string | undefined {
  if (known === undefined) {
    const frame = usersFrames(NEAR_FRAMES)[0] ?? usersFrames()[0];
    known = { path: frame && pathAt(frame) };
  }
  return known.path;
}

/** Changes whenever something depends on the caller. */
export function callerMark(): number {
  return consultations;
}

export class ByCaller<T> {
  /** The answer, if it is the same for every caller. */
  any: T | undefined = undefined;
  private each: Map<string | undefined, T> | undefined = undefined;

  get(): T | undefined {
    return this.any ?? this.each?.get(callingFile());
  }

  /** `mark` is from before the value was worked out. */
  set(value: T, mark: number): T {
    if (mark === consultations) this.any = value;
    else {
      this.each ??= new Map();
      this.each.set(callingFile(), value);
    }
    return value;
  }
}
