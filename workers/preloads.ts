// Node runs the preloads (--require and --import) again on every thread, before its entry point.

import { AsyncResource } from "node:async_hooks";
import { workerData } from "node:worker_threads";
import type { Boot } from "../runtime/host/boot";
import { clearTimeout, setTimeout } from "../runtime/thread/clock";
import { ignore } from "../runtime/thread/promises";
import { activeRequests } from "../runtime/thread/requests";
import { hasInspector, inspectFunction } from "../runtime/v8/inspector";
import { addToBackground, type Handle } from "./background";
import { markPreloaded } from "./ownership";

/** Undefined on the main thread, and in the program's own Workers. */
export const boot: Boot | undefined = workerData?.isGortThread === true ? workerData : undefined;

export function hasPreloads(): boolean {
  const options = `${process.execArgv.join(" ")} ${process.env.NODE_OPTIONS}`;
  return /(^|[\s"])(-r|--require|--import|--env-file|--[\w-]*config-file)\b/.test(options);
}

export function activeHandles(): object[] {
  return (process as unknown as { _getActiveHandles(): object[] })._getActiveHandles();
}

type Native = Handle & { getAsyncId(): number };

/** Node lists a socket or a watcher rather than its handle, which it keeps at most two levels down. */
function nativesOf(owner: unknown, levels: number): Native[] {
  if (typeof owner !== "object" || owner === null || ArrayBuffer.isView(owner)) return [];
  if ("hasRef" in owner && "getAsyncId" in owner) return [owner as Native];
  if (levels === 0) return [];
  return Reflect.ownKeys(owner).flatMap((key) =>
    nativesOf(Object.getOwnPropertyDescriptor(owner, key)?.value, levels - 1),
  );
}

/** Each of Node's lists of timers is a ring. */
interface Ring {
  readonly _idleNext: Ring & Handle;
}

/** No API lists the timers, but their methods close over the lists. */
function activeTimers(): Handle[] {
  if (!process.getActiveResourcesInfo().includes("Timeout") || !hasInspector()) return [];
  const sample = setTimeout(ignore, 1);
  clearTimeout(sample);
  const scope = inspectFunction(sample.refresh)?.scopes.find((each) => "timerListMap" in each);
  const timers: Handle[] = [];
  for (const list of Object.values((scope?.timerListMap ?? {}) as Record<string, Ring>)) {
    for (let timer = list._idleNext; timer !== list; timer = timer._idleNext) timers.push(timer);
  }
  return timers;
}

/** For a thread's entry point: all that is open by then is a preload's. */
export function adoptPreloads(): void {
  if (!hasPreloads()) return;
  markPreloaded(new AsyncResource("gort").asyncId());
  const natives = activeHandles().flatMap((owner) => nativesOf(owner, 2));
  addToBackground(
    [
      ...natives.map((native): [number, Handle] => [native.getAsyncId(), native]),
      // A timer's primitive is its async id.
      ...activeTimers().map((timer): [number, Handle] => [Number(timer), timer]),
    ],
    activeRequests(),
  );
}
