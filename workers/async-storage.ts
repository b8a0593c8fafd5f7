// The pump starts each goroutine from its own callbacks, whose asynchronous context an earlier goroutine may
// have set. From the first use of AsyncLocalStorage on this thread, each gets an empty one instead.

import { AsyncLocalStorage, AsyncResource } from "node:async_hooks";
import { addHooks } from "../runtime/hooks";
import { schedHooks } from "../runtime/sched/hooks";

export function isolateAsyncStorage(): void {
  const empty = new AsyncResource("gort");
  const fresh = (): AsyncResource => new AsyncResource("Goroutine");
  const { prototype } = AsyncLocalStorage;
  const { run, enterWith } = prototype;
  let isIsolated = false;
  const isolate = (): void => {
    isIsolated = true;
    addHooks(schedHooks, {
      calling(call) {
        const { fn } = call;
        call.fn = (...args) => empty.runInAsyncScope(fresh).runInAsyncScope(fn, undefined, ...args);
      },
    });
  };
  for (const [name, method] of Object.entries({ run, enterWith })) {
    Reflect.set(prototype, name, function (this: unknown, ...args: unknown[]): unknown {
      if (!isIsolated) isolate();
      return Reflect.apply(method, this, args);
    });
  }
}
