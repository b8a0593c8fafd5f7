// The calls that waits make upward.

/** A job orders its items before their calls, and those calls before their results, but no call before another. */
export const enum Edge {
  Items,
  Results,
}

class WaitHooks {
  // features/trace/
  parked?: (wait: number) => void;
  unparked?: (wait: number) => void;
  /** Under GORT_DEBUG: the text that holds a Caller, for the code that is calling gort. Else 0. */
  caller?: () => number;

  // features/race/, for the edges that the public classes do not show it.
  /** What the running goroutine has done happens before whatever later acquires this record. */
  released?: (record: number, edge?: Edge) => void;
  acquired?: (record: number, edge?: Edge) => void;
}

export const waitHooks: WaitHooks = new WaitHooks();
