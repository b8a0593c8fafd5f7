// What every thread but the main one does first.

import { joinBroadcast } from "../runtime/codec/out-of-band";
import { copyOf } from "../runtime/codec/pack";
import { invalidArgument } from "../runtime/errors";
import type { Boot } from "../runtime/host/boot";
import { startCollecting } from "../runtime/host/collect";
import { useMemory } from "../runtime/memory/atomics";
import { freeze } from "../runtime/memory/critical";
import { becomeThread } from "../runtime/memory/roster";
import { startObserving } from "../runtime/observe/switches";
import { report } from "../runtime/sched/finish";
import { Phase } from "../runtime/sched/goroutine";
import { beforeLoading, forbidLoading } from "../runtime/ship/load";
import { expectOtherLines } from "../runtime/ship/top-level";
import { redirectOutput } from "./stdio";
import { prepareTypeScript } from "./typescript";

/** What would end this thread alone is the main thread's business, as if it had happened there. */
function forwardProcessEvents(): void {
  const forward = (event: "uncaughtException" | "unhandledRejection", news: Phase): void => {
    process.on(event, (error: unknown) => {
      // A module on this thread that listens for itself has handled it.
      if (process.listenerCount(event) === 1) report(news, error);
    });
  };
  forward("uncaughtException", Phase.Uncaught);
  forward("unhandledRejection", Phase.Threw);
  process.exit = (code): never => {
    const status = Number(code ?? process.exitCode ?? 0);
    if (!Number.isInteger(status)) throw invalidArgument("The exit code", "an integer", code);
    report(Phase.Exit, status);
    return freeze();
  };
}

/** The usual way to get a copy that may be changed, which the proxy around a capture would stop. */
function cloneCapturesToo(): void {
  const clone = structuredClone;
  globalThis.structuredClone = function structuredClone<T>(value: T, options?: object): T {
    try {
      return clone(value, options);
    } catch (error) {
      if (options !== undefined || (error as Error).name !== "DataCloneError") throw error;
      try {
        return clone(copyOf(value) as T);
      } catch {
        throw error;
      }
    }
  };
}

/** `findSlot` gives this thread's record, once the heap can be read. */
export function joinRuntime(boot: Boot, findSlot: () => number): void {
  useMemory(boot.memory);
  becomeThread(findSlot());
  joinBroadcast(boot.broadcast);
  startCollecting();
  redirectOutput(boot.terminals);
  forwardProcessEvents();
  cloneCapturesToo();
  forbidLoading(boot.entry);
  process.argv = [...boot.argv];
  if (boot.sourceMaps) process.setSourceMapsEnabled(true);
  if (boot.compilesTypeScript) {
    beforeLoading(prepareTypeScript);
    expectOtherLines();
  }
  startObserving();
}
