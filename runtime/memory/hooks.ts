// The calls that the heap makes upward. runtime/host/ fills all but `mayDrop`, which wait/context.ts does.

class MemoryHooks {
  /** The heap has grown: ask the threads to look for garbage. May be called under a lock. */
  grew?: () => void;
  /** Much memory outside the heap has been put behind handles. */
  grewOutside?: () => void;
  /** This thread has likely dropped handles. Collects at once, unless it is the main thread. Never under a lock. */
  collect?: () => void;
  /** The heap is full. Returns whether it is worth trying again after `attempt` failures. */
  mayRetry?: (attempt: number, wantedBytes: number, blocks: boolean) => boolean;
  /** How long an M with nothing left to run waits before it collects; Infinity for not at all. */
  idleDelay?: () => number;
  /** A local ref has been collected. Returns false if its record must be kept until the next sweep. */
  mayDrop?: (at: number) => boolean;
  /** How the main thread tells, without its event loop, that a thread will never run again. */
  hasDied?: (thread: number) => boolean;
}

export const memoryHooks: MemoryHooks = new MemoryHooks();
