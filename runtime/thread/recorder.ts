// The hook through which `gort check` sees calls (runtime/check/). While that is off, it costs one comparison.

/** Gives a function that calls `fn`, and records the call as one of `as`, which is `fn` by default. */
export type Recorder = <F extends object>(fn: F, as?: object) => F;

export let recorder: Recorder | undefined;

export function setRecorder(next: Recorder): void {
  recorder = next;
}
