import { invalidArgument } from "../runtime/errors";
import { ensureRuntime } from "../runtime/host/host";
import { liveStacks } from "../runtime/host/live-stacks";
import { dumpText } from "../runtime/observe/dump";
import { readStats, type Stats } from "../runtime/observe/stats";
import { startTracing } from "../runtime/observe/switches";

/** Reads the scheduler's counters, from any thread, in well under a millisecond. */
export function stats(): Stats {
  ensureRuntime();
  return readStats();
}

/** Every goroutine with its function, file and line, thread and state; what is being waited on; and where loops are. */
export async function dump(): Promise<string> {
  ensureRuntime();
  return dumpText(await liveStacks());
}

/** Records Trace Event JSON until the returned function is called. GORT_TRACE=file records a whole run. */
export function startTrace(file: string): () => Promise<void> {
  if (typeof file !== "string" || file === "") throw invalidArgument("The file", "a path", file);
  ensureRuntime();
  const stop = startTracing(file);
  return async () => stop();
}
