// Turns observation on and off, on every thread.

import { MAIN, self } from "../../runtime/memory/roster";
import { dumpText } from "../../runtime/report/dump";
import { liveGoroutines } from "../../runtime/thread/counters";
import { isDebugging } from "../../runtime/thread/debugging";
import { threadHooks } from "../../runtime/thread/hooks";
import { Signal, signalAll } from "../../runtime/thread/inbox";
import { onSignal } from "../../runtime/thread/pump";
import { beginTrace, isTracing } from "./events";
import { followPromises, track } from "./tracker";
import { startWatchdog } from "./watchdog";

let stopTracking: (() => void)[] | undefined;
let stopFollowing: (() => void) | undefined;

/** Makes this thread observe if, and only if, something wants it to. */
export function updateObserver(): void {
  const wanted = isDebugging || isTracing();
  if (wanted) stopTracking ??= track();
  if (wanted && (self !== MAIN || threadHooks.inlineTask !== undefined))
    stopFollowing ??= followPromises();
  else if (!wanted) {
    for (const stop of stopTracking ?? []) stop();
    stopFollowing?.();
    stopTracking = stopFollowing = undefined;
  }
}

/** The signal that a trace has begun may come after its first goroutine. */
export function catchUpWithTrace(): void {
  if (stopTracking === undefined) updateObserver();
}

function updateAll(): void {
  updateObserver();
  signalAll(Signal.Trace);
}

/** Returns the function that stops the trace and writes it. Only its first call does anything. */
export function startTracing(path: string): () => void {
  let write: (() => void) | undefined = beginTrace(path);
  const stop = (): void => {
    const writeOnce = write;
    write = undefined;
    process.off("exit", stop);
    try {
      writeOnce?.();
    } finally {
      updateAll();
    }
  };
  process.on("exit", stop);
  updateAll();
  return stop;
}

/** A program that fails has said why, perhaps with this very list. */
function listThoseLeft(code: number): void {
  if (code === 0 && liveGoroutines() > 0)
    process.stderr.write(`GORT_DEBUG: the program is ending before these have.\n${dumpText()}\n`);
}

export function startObserving(): void {
  onSignal(Signal.Trace, updateObserver);
  updateObserver();
  if (self !== MAIN) return;
  startWatchdog();
  if (isDebugging) process.on("exit", listThoseLeft);
  if (process.env.GORT_TRACE) startTracing(process.env.GORT_TRACE);
}
