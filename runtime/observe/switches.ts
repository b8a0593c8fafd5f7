// Turns observation on and off, on every thread.

import { MAIN, self } from "../memory/roster";
import { Signal, signalAll } from "../thread/inbox";
import { inlineTask } from "../thread/inline-hooks";
import { setObserver } from "../thread/observer";
import { onSignal } from "../thread/pump";
import { beginTrace, isTracing } from "./trace";
import { followPromises, isDebugging, tracker } from "./tracker";
import { startWatchdog } from "./watchdog";

let stopFollowing: (() => void) | undefined;

/** Makes this thread observe if, and only if, something wants it to. */
export function updateObserver(): void {
  const wanted = isDebugging || isTracing();
  setObserver(wanted ? tracker : undefined);
  if (wanted && (self !== MAIN || inlineTask !== undefined)) stopFollowing ??= followPromises();
  else if (!wanted) {
    stopFollowing?.();
    stopFollowing = undefined;
  }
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

export function startObserving(): void {
  onSignal(Signal.Trace, updateObserver);
  updateObserver();
  if (self !== MAIN) return;
  if (isDebugging) startWatchdog();
  if (process.env.GORT_TRACE) startTracing(process.env.GORT_TRACE);
}
