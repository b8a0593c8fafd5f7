// The entry point of an M.

import { workerData } from "node:worker_threads";
import { addPort } from "../runtime/codec/parcels";
import { enter, leave } from "../runtime/memory/gate";
import { Life, self, setLife } from "../runtime/memory/thread";
import { updateObserver } from "../runtime/observe/switches";
import { runMachine } from "../runtime/sched/machine";
import type { MachineBoot } from "../runtime/sched/pool";
import { joinRuntime } from "./join";

export function bootMachine(): void {
  const boot = workerData as MachineBoot;
  joinRuntime(boot, () => boot.thread);
  addPort(boot.port);
  // A thread that was stopped while it booted goes no further than the gate.
  enter();
  setLife(self, Life.Running);
  leave();
  updateObserver();
  runMachine();
}
