// The entry point of a dedicated thread. piscina calls it once for each goroutine, and the call lasts
// until the goroutine and all that it left on this thread have ended.

import { MessagePort, workerData } from "node:worker_threads";
import { addPort, removePort } from "../runtime/codec/out-of-band";
import type { Boot } from "../runtime/host/boot";
import type { DedicatedTask } from "../runtime/host/dedicated";
import { enter, freeze, leave } from "../runtime/memory/critical";
import { claimDedicatedSlot, isDismissed, Life, self, setLife } from "../runtime/memory/roster";
import { updateObserver } from "../runtime/observe/switches";
import { awaited } from "../runtime/sched/awaited";
import { reportExitCode } from "../runtime/sched/finish";
import { claimRunner } from "../runtime/sched/goroutine";
import { adopt, start, started } from "../runtime/sched/run";
import { Bell, openInbox } from "../runtime/thread/inbox";
import { kick, PASSIVE, reviveLoop, setKeepAlive, startPump } from "../runtime/thread/pump";
import { becomeQuiescent } from "../runtime/thread/quiescence";
import { hasOwnWakeSources } from "../runtime/thread/wake-sources";
import { hasWaiters } from "../runtime/wait/park";
import { joinRuntime } from "./join";

let endTask: (() => void) | undefined;

function onLoopEmpty(): void {
  reportExitCode();
  if (!becomeQuiescent(Bell.Asleep)) {
    reviveLoop();
    return;
  }
  setKeepAlive(true);
  if (started.count > 0 || awaited.count > 0 || hasWaiters() || hasOwnWakeSources()) return;
  endTask?.();
  endTask = undefined;
}

function join(boot: Boot): void {
  // While piscina's ports are referenced, the event loop is never empty.
  const handles = (process as unknown as { _getActiveHandles(): unknown[] })._getActiveHandles();
  for (const handle of handles) if (handle instanceof MessagePort) handle.unref();
  joinRuntime(boot, () => {
    const slot = claimDedicatedSlot();
    if (slot === 0) throw new Error("too many dedicated threads have yet to exit");
    return slot;
  });
  if (isDismissed()) freeze();
  enter();
  openInbox(self);
  setLife(self, Life.Running);
  leave();
  updateObserver();
  process.on("beforeExit", onLoopEmpty);
  startPump(PASSIVE);
}

/** Returns false if the main thread has given the goroutine up. */
function take(g: number): boolean {
  enter();
  try {
    started.reserve();
    // From the claim on, the main thread goes by this thread's bell.
    kick();
    if (!claimRunner(g)) return false;
    adopt(g);
    return true;
  } finally {
    leave();
  }
}

export function runDedicated({ g, port }: DedicatedTask): Promise<void> {
  if (self === 0) join(workerData as Boot);
  addPort(port);
  const isTaken = take(g);
  const ended = new Promise<void>((resolve) => {
    endTask = (): void => {
      removePort(port);
      resolve();
    };
  });
  if (isTaken) start(g);
  return ended;
}
