import { hostHooks } from "../runtime/host/hooks";
import { ensureRuntime } from "../runtime/host/host";
import { dumpText } from "../runtime/report/dump";
import { readStats, type Stats } from "../runtime/report/stats";

/** Reads the scheduler's counters, from any thread, in well under a millisecond. */
export function stats(): Stats {
  ensureRuntime();
  return readStats();
}

/** Every goroutine with its function, file and line, thread and state; what is being waited on; and where loops are. */
export async function dump(): Promise<string> {
  ensureRuntime();
  return dumpText(await hostHooks.liveStacks?.());
}
