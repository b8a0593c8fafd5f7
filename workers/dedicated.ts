// The entry point of a dedicated thread. piscina calls it once for each goroutine, and the call lasts
// until the goroutine and all that it left on this thread have ended.

import { MessagePort, workerData } from "node:worker_threads";
import { addPort, removePort } from "../runtime/codec/parcels";
import { enter, leave } from "../runtime/memory/gate";
import { sweepOnlyWhen } from "../runtime/memory/handles";
import { claimDedicatedSlot, Life, lifeOf, self, setLife } from "../runtime/memory/thread";
import { updateObserver } from "../runtime/observe/switches";
import type { Boot } from "../runtime/sched/boot";
import type { DedicatedTask } from "../runtime/sched/dedicated";
import { claimRunner } from "../runtime/sched/goroutine";
import { Bell, openInbox } from "../runtime/sched/inbox";
import { ignore } from "../runtime/sched/promises";
import { type Role, reviveLoop, setKeepAlive, startPump } from "../runtime/sched/pump";
import { clearOpenEnds, goQuiet } from "../runtime/sched/quiet";
import { adopt, start, started } from "../runtime/sched/run";
import { awaited } from "../runtime/sched/spawn";
import { dropBackgroundWaits, hasWaiters } from "../runtime/wait/park";
import { joinRuntime } from "./join";

const role: Role = {
  resume: ignore,
  beforeOtherWork: ignore,
  work: () => false,
  idle: () => true,
  linger: () => true,
  maySleep: () => true,
  sleep: () => false,
};

/** piscina's ports. While they are referenced the event loop never empties. */
let poolPorts: MessagePort[] = [];
let endTask: (() => void) | undefined;

function onLoopEmpty(): void {
  if (started.count > 0 || awaited.count > 0 || hasWaiters()) {
    if (goQuiet(Bell.Asleep, Bell.Quiet)) setKeepAlive(true);
    else reviveLoop();
    return;
  }
  dropBackgroundWaits();
  clearOpenEnds(self);
  enter();
  const rests = goQuiet(Bell.Asleep, Bell.Absent, () => setLife(self, Life.Resting));
  leave();
  if (rests) endTask?.();
  else reviveLoop();
}

function join(boot: Boot): void {
  const handles = (process as unknown as { _getActiveHandles(): unknown[] })._getActiveHandles();
  poolPorts = handles.filter((handle) => handle instanceof MessagePort);
  joinRuntime(boot, () => {
    const slot = claimDedicatedSlot();
    if (slot === 0) throw new Error("too many dedicated threads have yet to exit");
    return slot;
  });
  sweepOnlyWhen(() => lifeOf(self) === Life.Running);
  process.on("beforeExit", onLoopEmpty);
}

/** Returns false if the main thread has given the goroutine up. */
function take(g: number): boolean {
  enter();
  try {
    started.reserve();
    openInbox(self);
    setLife(self, Life.Running);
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
  for (const each of poolPorts) each.unref();
  const ended = new Promise<void>((resolve) => {
    endTask = (): void => {
      for (const each of poolPorts) each.ref();
      removePort(port);
      resolve();
    };
  });
  updateObserver();
  startPump(role);
  if (isTaken) start(g);
  return ended;
}
