// The entry point of an M.

import { addPort } from "../runtime/codec/out-of-band";
import { addHooks } from "../runtime/hooks";
import { hostHooks } from "../runtime/host/hooks";
import type { MachineBoot } from "../runtime/host/pool";
import { staysForGood } from "../runtime/host/process";
import { enter, leave } from "../runtime/memory/critical";
import { Life, self, setLife } from "../runtime/memory/roster";
import { pauseUntil, runMachine } from "../runtime/sched/machine";
import { setLoading } from "../runtime/sched/placement";
import { ignore } from "../runtime/thread/promises";
import { kick } from "../runtime/thread/pump";
import { joinRuntime } from "./join";
import { adoptPreloads, boot } from "./preloads";
import { isListening, standInForProcess, whenLoopIsEmpty } from "./process";

let endPreloads: () => void = ignore;

function join(): void {
  const { thread, port } = boot as MachineBoot;
  joinRuntime(boot as MachineBoot, () => thread);
  addPort(port);
  // A thread that was stopped while it booted goes no further than `enter`.
  enter();
  leave();
  whenLoopIsEmpty(runMachine(() => isListening() || staysForGood(self)));
}

function joinEarly(): void {
  join();
  // Goroutines wait for the preloads as they do for an import, which may itself await one.
  pauseUntil(
    new Promise<void>((resolve) => {
      endPreloads = resolve;
    }),
  );
}

if (boot !== undefined && "thread" in boot) addHooks(hostHooks, { join: joinEarly });

export function bootMachine(): void {
  if (self === 0) join();
  // The pump's own timer must not be taken for a preload's.
  kick();
  adoptPreloads();
  standInForProcess(boot as MachineBoot);
  hostHooks.bootingMachine?.();
  setLoading(endPreloads !== ignore);
  enter();
  setLife(self, Life.Running);
  leave();
  hostHooks.booted?.();
  endPreloads();
}
