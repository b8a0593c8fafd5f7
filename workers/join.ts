// What every thread but the main one does first.

import Module from "node:module";
import { joinBroadcast } from "../runtime/codec/out-of-band";
import { copyOf } from "../runtime/codec/pack";
import { loaderHooks } from "../runtime/compiled-code";
import { addHooks } from "../runtime/hooks";
import type { Boot } from "../runtime/host/boot";
import { startCollecting } from "../runtime/host/collect";
import { hostHooks } from "../runtime/host/hooks";
import { setListens, stayForGood } from "../runtime/host/process";
import { useMemory } from "../runtime/memory/atomics";
import { becomeThread } from "../runtime/memory/roster";
import { moduleHooks } from "../runtime/modules/hooks";
import { forbidLoading } from "../runtime/modules/load";
import { setSharedLines } from "../runtime/scripts/top-level";
import { setBackground } from "../runtime/thread/wake-sources";
import { watchAddons } from "./addons";
import { isolateAsyncStorage } from "./async-storage";
import { loadInBackground } from "./background";
import { guardDestructiveCalls } from "./destructive-calls";
import { redirectStreams } from "./stdio";
import { prepareTypeScript } from "./typescript";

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

/**
 * Each thread compiles its libraries anew, after the main thread has. Node's cache of compiled code shortens that.
 * Without it: the TypeScript program takes 1.07x.
 */
function cacheCompiledModules(): void {
  // It would make V8's coverage less exact.
  const folder = process.env.NODE_V8_COVERAGE ? undefined : loaderHooks.code?.folder();
  if (folder)
    (Module as { enableCompileCache?(folder: string): void }).enableCompileCache?.(folder);
}

/** `findSlot` gives this thread's record, once the heap can be read. */
export function joinRuntime(boot: Boot, findSlot: () => number): void {
  useMemory(boot.memory);
  becomeThread(findSlot());
  // The slot may have been another thread's.
  setBackground(false);
  setListens(0);
  stayForGood(false);
  joinBroadcast(boot.broadcast);
  startCollecting();
  redirectStreams(boot.terminals);
  watchAddons();
  cacheCompiledModules();
  addHooks(moduleHooks, { reaching: guardDestructiveCalls });
  cloneCapturesToo();
  isolateAsyncStorage();
  forbidLoading(boot.entry);
  addHooks(moduleHooks, loadInBackground);
  if (boot.sourceMaps) process.setSourceMapsEnabled(true);
  if (boot.compilesTypeScript) addHooks(moduleHooks, { prepare: prepareTypeScript });
  setSharedLines(boot.lines);
  hostHooks.joined?.();
}
