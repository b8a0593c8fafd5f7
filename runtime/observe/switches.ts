// Turns observation on and off, on every thread.

import { MAIN, self } from "../memory/roster";
import { liveGoroutines } from "../thread/counters";
import { Signal, signalAll } from "../thread/inbox";
import { inlineTask } from "../thread/inline-hooks";
import { isDebugging, setObserver } from "../thread/observer";
import { onSignal } from "../thread/pump";
import { dumpText } from "./dump";
import { beginTrace, isTracing } from "./trace";
import { followPromises, tracker } from "./tracker";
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

/** A program that fails has said why, perhaps with this very list. */
function listThoseLeft(code: number): void {
  if (code === 0 && liveGoroutines() > 0)
    process.stderr.write(`GORT_DEBUG: the program is ending before these have.\n${dumpText()}\n`);
}

export function startObserving(): void {
  onSignal(Signal.Trace, updateObserver);
  updateObserver();
  if (self !== MAIN) return;
  if (isDebugging) {
    startWatchdog();
    process.on("exit", listThoseLeft);
  }
  if (process.env.GORT_TRACE) startTracing(process.env.GORT_TRACE);
}
