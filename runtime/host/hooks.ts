// The calls that are made upward as threads start and stop.

import type { Role } from "../thread/pump";

class HostHooks {
  /** For a pool thread, where a preload may call gort before the thread's entry point runs. */
  join?: () => void;
  /** Any thread has joined the heap. */
  joined?: () => void;
  /** An M has run its preloads, and is about to take goroutines. */
  bootingMachine?: () => void;
  /** A pool thread counts as running, and so gets signals to all. */
  booted?: () => void;

  /** Gives the main thread's role, if that is to run the goroutines and no M to start. */
  inlineRole?: (usual: Role) => Role | undefined;
  /** Such a run begins. Returns whether the newest goroutine is to start first, and the newest receiver to get a value. */
  startingInline?: () => boolean;
  /** Otherwise, Ms may start from now on. */
  poolOpened?: () => void;
  /** `shutdown` is about to stop the threads. */
  stopping?: () => void;
  /** It gives up the goroutines that are left. */
  abandoning?: (error: unknown) => void;
  /** For `dump`: by thread, the present stacks of the Ms that are in the middle of the program's code. */
  liveStacks?: () => Promise<Map<number, string[]>>;
}

export const hostHooks: HostHooks = new HostHooks();
