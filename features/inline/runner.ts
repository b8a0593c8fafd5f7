// GORT_INLINE=1: no M starts, and the main thread takes goroutines from the global queue as an M would.

import { GortError } from "../../runtime/errors";
import { hostHooks } from "../../runtime/host/hooks";
import { enter, leave } from "../../runtime/memory/critical";
import { failGoroutine } from "../../runtime/sched/finish";
import { Flag, hasFlag, labelOf, movePhase, Phase, setFlag } from "../../runtime/sched/goroutine";
import { enqueue } from "../../runtime/sched/launch";
import { setInline } from "../../runtime/sched/procs";
import { GLOBAL_QUEUE, popFront, popNewest, queueLength } from "../../runtime/sched/queues";
import { mayPoll } from "../../runtime/sched/reserved";
import { adopt, start, started } from "../../runtime/sched/run";
import type { AnyFunction } from "../../runtime/scripts/rebuild";
import type { Pending } from "../../runtime/thread/hooks";
import type { Role } from "../../runtime/thread/pump";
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

/** On a dedicated thread, the signal would stop it by force, which it does not do on a pool thread. */
function cannotPollWithSignal(): GortError {
  return new GortError(
    "ERR_WOULD_BLOCK",
    "Under GORT_INLINE, a goroutine that has a signal cannot run a loop that polls, since that would hold the only " +
      "thread. Put await gosched() in the loop.",
  );
}

function startNext(): boolean {
  let g = 0;
  enter();
  try {
    if (queueLength(GLOBAL_QUEUE) === 0) return false;
    started.reserve();
    g = isReversed ? popNewest(GLOBAL_QUEUE, 0) : popFront(GLOBAL_QUEUE);
    if (g === 0) return false;
    // A loop that polls would hold the one thread for ever.
    if (mayPoll(labelOf(g)) && !hasFlag(g, Flag.Abortable)) {
      setFlag(g, Flag.Dedicated);
      return enqueue(g);
    }
    if (mayPoll(labelOf(g)) && movePhase(g, Phase.Queued, Phase.Started)) {
      failGoroutine(g, cannotPollWithSignal());
      return true;
    }
    adopt(g);
  } finally {
    leave();
  }
  startAs(new Goroutine(), () => start(g));
  return true;
}

export function inlineRole(host: Role): Role {
  isReversed = hostHooks.startingInline?.() === true;
  setInline();
  followTasks();
  return { ...host, coalescing: undefined, work: startNext };
}

export function abandonInline(error: unknown): void {
  for (const task of live) task.abandon(error);
}
