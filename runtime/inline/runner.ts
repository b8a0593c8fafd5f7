// GORT_INLINE=1: no M starts, and the main thread takes goroutines from the global queue as an M would.

import { enter, leave } from "../memory/critical";
import { watchPolls } from "../sched/polling";
import { setInline } from "../sched/procs";
import { GLOBAL_QUEUE, popFront, popNewest, queueLength } from "../sched/queues";
import { adopt, start, started } from "../sched/run";
import type { AnyFunction } from "../ship/rebuild";
import type { Pending } from "../thread/inline-hooks";
import type { Role } from "../thread/pump";
import { followTasks, startAs, Task } from "./task";

const live = new Set<Task>();
let isReversed = false;

class Goroutine extends Task {
  override waitFor<T>(promise: Promise<T>, pending: Pending): Promise<T> {
    if (isReversed && this.waits.size === 0) pending.overtake?.();
    return super.waitFor(promise, pending);
  }

  override call(fn: AnyFunction, args: unknown[]): unknown {
    const result = super.call(fn, args);
    if (!(result instanceof Promise)) return result;
    live.add(this);
    return result.finally(() => live.delete(this));
  }
}

function startNext(): boolean {
  let g = 0;
  enter();
  try {
    if (queueLength(GLOBAL_QUEUE) === 0) return false;
    started.reserve();
    g = isReversed ? popNewest(GLOBAL_QUEUE, 0) : popFront(GLOBAL_QUEUE);
    if (g === 0) return false;
    adopt(g);
  } finally {
    leave();
  }
  startAs(new Goroutine(), () => start(g));
  return true;
}

/** Gives the main thread's role. With `reversed`, the newest goroutine starts first, and the newest receiver gets a value. */
export function runInline(host: Role, reversed: boolean): Role {
  isReversed = reversed;
  setInline();
  followTasks();
  watchPolls(startNext);
  return { ...host, coalescing: undefined, work: startNext };
}

export function abandonInline(error: unknown): void {
  for (const task of live) task.abandon(error);
}
