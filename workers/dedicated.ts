// The entry point of a dedicated thread. piscina calls it once for each goroutine, and the call lasts
// until the goroutine and all that it left on this thread have ended.

import { MessagePort } from "node:worker_threads";
import { addPort } from "../runtime/codec/out-of-band";
import { GortError } from "../runtime/errors";
import { addHooks } from "../runtime/hooks";
import { type Boot, GUARD_REMEDY } from "../runtime/host/boot";
import type { DedicatedTask } from "../runtime/host/dedicated";
import { hostHooks } from "../runtime/host/hooks";
import { enter, freeze, leave } from "../runtime/memory/critical";
import {
  claimDedicatedSlot,
  isDismissed,
  Life,
  lifeOf,
  self,
  setLife,
} from "../runtime/memory/roster";
import { reportExitCode } from "../runtime/sched/finish";
import { claimRunner, Flag } from "../runtime/sched/goroutine";
import { schedHooks } from "../runtime/sched/hooks";
import { adopt, start, started } from "../runtime/sched/run";
import { hasTies } from "../runtime/sched/ties";
import { now } from "../runtime/thread/clock";
import { Counter, setCounter } from "../runtime/thread/counters";
import { Bell, openInbox } from "../runtime/thread/inbox";
import { kick, PASSIVE, reviveLoop, setKeepAlive, startPump } from "../runtime/thread/pump";
import { becomeQuiescent } from "../runtime/thread/quiescence";
import { joinRuntime } from "./join";
import { leaveModuleCode } from "./ownership";
import { activeHandles, adoptPreloads, boot } from "./preloads";
import { standInForProcess, whenLoopIsEmpty } from "./process";

let endRefusal: (() => void) | undefined;
let endTask: (() => void) | undefined;

function onLoopEmpty(): void {
  reportExitCode();
  if (!becomeQuiescent(Bell.Asleep)) {
    reviveLoop();
    return;
  }
  setKeepAlive(true);
  if (hasTies()) return;
  endTask?.();
  endTask = undefined;
}

function join(): void {
  joinRuntime(boot as Boot, () => {
    const slot = claimDedicatedSlot();
    if (slot === 0) throw new Error("too many dedicated threads have yet to exit");
    return slot;
  });
  if (isDismissed()) freeze();
  enter();
  openInbox(self);
  leave();
  whenLoopIsEmpty(onLoopEmpty);
  startPump(PASSIVE);
}

function refuseDedicated(flags: number): void {
  if ((flags & Flag.Dedicated) === 0) return;
  throw new GortError(
    "ERR_THREAD_START",
    "A preload starts a dedicated goroutine, whose thread runs the preload again, and so on " +
      `without end. ${GUARD_REMEDY}`,
  );
}

if (boot !== undefined && !("thread" in boot)) {
  addHooks(hostHooks, {
    join() {
      join();
      endRefusal = addHooks(schedHooks, { spawning: refuseDedicated });
    },
  });
}

function finishBooting(): void {
  // While piscina's ports are referenced, the event loop is never empty.
  for (const handle of activeHandles()) if (handle instanceof MessagePort) handle.unref();
  if (self === 0) join();
  endRefusal?.();
  // The pump's own timer must not be taken for a preload's.
  kick();
  adoptPreloads();
  standInForProcess(boot as Boot);
  addHooks(schedHooks, { calling: () => setCounter(Counter.CalledAt, now()) });
  enter();
  setLife(self, Life.Running);
  leave();
  hostHooks.booted?.();
}

/** Returns false if the main thread has given the goroutine up. */
function take(g: number): boolean {
  enter();
  try {
    started.reserve();
    // From the claim on, the main thread goes by this thread's bell.
    kick();
    setCounter(Counter.CalledAt, 0);
    if (!claimRunner(g)) return false;
    adopt(g);
    return true;
  } finally {
    leave();
  }
}

export function runDedicated({ g, ports }: DedicatedTask): Promise<void> {
  if (self === 0 || lifeOf(self) === Life.Booting) finishBooting();
  // piscina's port is as old as the preloads, and would pass for theirs.
  leaveModuleCode();
  for (const port of ports) addPort(port);
  const isTaken = take(g);
  const ended = new Promise<void>((resolve) => {
    endTask = resolve;
  });
  if (isTaken) start(g);
  return ended;
}
