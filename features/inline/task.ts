// A goroutine that runs on the main thread. Its code is told from the program's own by its asynchronous context.

import { AsyncLocalStorage, AsyncResource } from "node:async_hooks";
import { addHooks } from "../../runtime/hooks";
import { schedHooks } from "../../runtime/sched/hooks";
import type { AnyFunction } from "../../runtime/scripts/rebuild";
import { type InlineTask, type Pending, threadHooks } from "../../runtime/thread/hooks";
import { mayBeCovered, originals } from "./originals";

export class Task implements InlineTask {
  readonly isSimulated: boolean = false;
  readonly waits: Set<Pending> = new Set();
  protected isAbandoned = false;
  private reject: ((error: unknown) => void) | undefined;

  /** A callback that a simulation has left behind is the program's own. */
  get isDismissed(): boolean {
    return false;
  }

  waitFor<T>(promise: Promise<T>, pending: Pending): Promise<T> {
    if (this.isAbandoned) pending.cancel();
    else this.waits.add(pending);
    return new Promise((resolve, reject) => {
      const end = (settle: () => void): void => {
        if (this.waits.delete(pending)) this.resume(settle);
      };
      promise.then(
        (value) => end(() => resolve(value)),
        (error: unknown) => end(() => reject(error)),
      );
    });
  }

  protected resume(settle: () => void): void {
    settle();
  }

  call(fn: AnyFunction, args: unknown[]): unknown {
    const result = fn(...args);
    if (typeof (result as PromiseLike<unknown> | undefined)?.then !== "function") return result;
    return new Promise((resolve, reject) => {
      this.reject = reject;
      Promise.resolve(result).then(resolve, reject);
    });
  }

  /** As if its thread were stopped: the goroutine ends with the error, and no wait of its own ever does. */
  abandon(error: unknown): void {
    this.isAbandoned = true;
    for (const pending of this.waits) pending.cancel();
    this.waits.clear();
    this.reject?.(error);
  }
}

let storage: AsyncLocalStorage<Task | undefined> | undefined;
let users = 0;
/** Made as gort loads, so it has none of the program's stores. */
const empty = new AsyncResource("gort");

export function currentTask(): Task | undefined {
  const task = storage?.getStore();
  return task?.isDismissed ? undefined : task;
}

export function runAs<R>(task: Task | undefined, call: () => R): R {
  return storage === undefined ? call() : storage.run(task, call);
}

/** As on a thread, a goroutine has only the stores that are propagated. */
export function startAs<R>(task: Task, call: () => R): R {
  const scope = empty.runInAsyncScope(() => new AsyncResource("Goroutine"));
  return scope.runInAsyncScope(runAs<R>, undefined, task, call);
}

/** Only tasks start goroutines on the main thread, so this may stay for good. */
const callsAsTask: typeof schedHooks = {
  calling(call) {
    const { fn } = call;
    call.fn = (...args) => (currentTask() as Task).call(fn, args);
  },
};

/** Returns the function that stops. Following contexts slows every await on older versions of Node. */
export function followTasks(): () => void {
  storage ??= new AsyncLocalStorage();
  users++;
  addHooks(schedHooks, callsAsTask);
  const unhook = addHooks(threadHooks, {
    inlineTask: currentTask,
    originals: mayBeCovered() ? originals : undefined,
  });
  return () => {
    unhook();
    if (--users > 0) return;
    storage?.disable();
    storage = undefined;
  };
}
