// What Node has under way for this thread.

import { clearImmediate } from "node:timers";
import { attempt } from "../errors";
import { setImmediate } from "./clock";
import { ignore } from "./promises";

/** As Node's diagnostic report gives a handle of libuv's, or the event loop itself. */
interface Reported {
  readonly type: string;
  readonly is_active: boolean;
  readonly is_referenced?: boolean;
}

/** Such as reads of files. It does not list crypto's jobs. */
export function activeRequests(): object[] {
  return (process as unknown as { _getActiveRequests(): object[] })._getActiveRequests();
}

/** Whether Node lists anything but timers that this thread is waiting for. */
export function awaitsInput(): boolean {
  return process
    .getActiveResourcesInfo()
    .some((kind) => kind !== "Timeout" && kind !== "Immediate");
}

function reportedHandles(): Reported[] {
  const report = process.report as typeof process.report & { excludeNetwork?: boolean };
  const { excludeNetwork } = report;
  // Or it would look up the name of each socket's host.
  report.excludeNetwork = true;
  const reported = attempt(() => report.getReport() as { libuv: Reported[] });
  report.excludeNetwork = excludeNetwork;
  return reported?.libuv ?? [];
}

/**
 * Finds the jobs that Node does not list, such as crypto's and zlib's: with no `timers`, only they keep the event
 * loop alive. It takes 2 to 10 ms.
 */
export function awaitsUnlistedInput(
  timers: readonly (NodeJS.Timeout | NodeJS.Immediate)[],
): boolean {
  const referenced = timers.filter((timer) => timer.hasRef());
  for (const timer of referenced) timer.unref();
  // An immediate that is running keeps the loop alive until another is cleared.
  clearImmediate(setImmediate(ignore));
  const alive = reportedHandles().filter((each) => each.is_active && each.is_referenced !== false);
  for (const timer of referenced) timer.ref();
  return alive.length === 1 && alive[0].type === "loop";
}
