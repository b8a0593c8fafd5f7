// The calls that waits make upward.

class WaitHooks {
  // features/trace/
  parked?: (wait: number) => void;
  unparked?: (wait: number) => void;
  /** Under GORT_DEBUG: the text that holds a Caller, for the code that is calling gort. Else 0. */
  caller?: () => number;

  // features/race/, for the edges that the public classes do not show it.
  /** What the running goroutine has done happens before whatever later acquires this record. */
  released?: (record: number) => void;
  acquired?: (record: number) => void;
}

export const waitHooks: WaitHooks = new WaitHooks();
