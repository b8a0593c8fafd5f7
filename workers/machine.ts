// The entry point of an M.

import { workerData } from "node:worker_threads";
import { addPort } from "../runtime/codec/out-of-band";
import type { MachineBoot } from "../runtime/host/pool";
import { enter, leave } from "../runtime/memory/critical";
import { Life, self, setLife } from "../runtime/memory/roster";
import { updateObserver } from "../runtime/observe/switches";
import { runMachine } from "../runtime/sched/machine";
import { joinRuntime } from "./join";

export function bootMachine(): void {
  const boot = workerData as MachineBoot;
  joinRuntime(boot, () => boot.thread);
  addPort(boot.port);
  // A thread that was stopped while it booted goes no further than `enter`.
  enter();
  setLife(self, Life.Running);
  leave();
  updateObserver();
  runMachine();
}
