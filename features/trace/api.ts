import { invalidArgument } from "../../runtime/errors";
import { ensureRuntime } from "../../runtime/host/host";
import { startTracing } from "./switches";

/** Records Trace Event JSON until the returned function is called. GORT_TRACE=file records a whole run. */
export function startTrace(file: string): () => Promise<void> {
  if (typeof file !== "string" || file === "") throw invalidArgument("The file", "a path", file);
  ensureRuntime();
  const stop = startTracing(file);
  return async () => stop();
}
