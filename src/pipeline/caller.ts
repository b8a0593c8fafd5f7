// Says whether the caller of a job may take the job's items itself. A goroutine always may. The main thread may only
// while it has nothing else to attend to, so that a server's event loop stays free.

import { settings } from "../../runtime/host/boot";
import { MAIN, self } from "../../runtime/memory/roster";
import { hasAnyCarrier } from "../../runtime/sched/carriers";
import { schedHooks } from "../../runtime/sched/hooks";
import { awaited } from "../../runtime/sched/pending-results";
import { threadHooks } from "../../runtime/thread/hooks";
import { handlesProcessSignals } from "../../runtime/thread/wake-sources";
import { waitHooks } from "../../runtime/wait/hooks";
import { waiterCount } from "../../runtime/wait/park";
import { workers } from "./worker";

/** The items themselves may read files, and gort's own loop uses immediates. */
const PASSING = /^(Immediate|FSReq\w*|CloseReq|FileHandle\w*)$/;
const STDIO = /^(TTY|Pipe)Wrap$/;

/** @internal How many jobs this thread has under way, and the labels of the functions that another thread has accepted. */
export const jobs = { running: 0, accepted: new Set<number>() };

/** @internal For the start of a job. It does not look at what may change while the job runs. */
export function mayCallerWork(labels: readonly number[]): boolean {
  // Each of these tools is there to see what goroutines do.
  if (threadHooks.inlineTask?.() || schedHooks.recording || waitHooks.acquired) return false;
  // An item gets a copy of what `propagate` carries, and here it would have the original.
  if (hasAnyCarrier()) return false;
  if (self !== MAIN) return true;
  if (settings.keepMainFree || settings.resourceLimits !== undefined || threadHooks.inlineTask)
    return false;
  // A missing setUp is found by another thread, which must have its say first.
  return !schedHooks.hasChecks?.() || labels.every((label) => jobs.accepted.has(label));
}

/** @internal For the start of a job, and between its parts. `ownWaits` is how many waits the job has on this thread. */
export function isCallerFree(ownWaits: number): boolean {
  if (self !== MAIN) return true;
  if (jobs.running > 1 || awaited.count > workers.awaited || waiterCount() > ownWaits) return false;
  const others = process.getActiveResourcesInfo().filter((type) => !PASSING.test(type));
  const streams = [process.stdout, process.stderr].filter((stream) => "_handle" in stream);
  const isOnlyStdio = others.length <= streams.length && others.every((type) => STDIO.test(type));
  return isOnlyStdio && !handlesProcessSignals();
}
