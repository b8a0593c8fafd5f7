import type { ResourceLimits } from "node:worker_threads";
import { GortError, invalidArgument } from "../runtime/errors";
import { settings } from "../runtime/host/boot";
import { capProcs, detectCores } from "../runtime/host/cpu";
import { ensureRuntime } from "../runtime/host/host";
import { shutDown } from "../runtime/host/shutdown";
import { setHeapLimit } from "../runtime/memory/pages";
import { allThreads, Life, lifeOf, self } from "../runtime/memory/roster";
import { resize } from "../runtime/sched/idle";
import { procCount } from "../runtime/sched/procs";
import { liveGoroutines } from "../runtime/thread/counters";
import { checkBoolean, checkDuration, checkInteger, checkOptions } from "./check";
import { requireMainThread } from "./go";

const LEAST_HEAP_BYTES = 2 ** 20;
const MOST_HEAP_BYTES = 2 ** 31;
const LIMITS = [
  "maxOldGenerationSizeMb",
  "maxYoungGenerationSizeMb",
  "codeRangeSizeMb",
  "stackSizeMb",
] as const;

/** Returns the previous setting; n < 1 or no n only reads. The default is $GOMAXPROCS, else numCPU(). */
export function gomaxprocs(n?: number): number {
  if (n !== undefined && !(typeof n === "number" && (n < 1 || Number.isInteger(n)))) {
    throw invalidArgument("The argument of gomaxprocs", "a whole number", n);
  }
  ensureRuntime();
  return n === undefined || n < 1 ? procCount() : resize(capProcs(n, `gomaxprocs(${n})`));
}

/** The cores that this process may use, with a container's CPU quota rounded up. */
export function numCPU(): number {
  return detectCores();
}

/** Goroutines that exist now, the main one included. */
export function numGoroutine(): number {
  return self === 0 ? 1 : liveGoroutines() + 1;
}

export interface Configuration {
  /** The size of the shared heap, from 1 MiB to 2 GiB. The default is 1 GiB, reserved and not used. */
  heapBytes?: number;
  /** For each thread, as for a Worker. */
  resourceLimits?: ResourceLimits;
  /** false: a goroutine keeps its P until it awaits, and no inspector interrupts it. Also GORT_PREEMPT=0. */
  preempt?: boolean;
  /**
   * For a process that runs one job and ends: throughput before latency. gort sets V8's flags for the whole
   * process, so that less time goes into compiling. Results are the same. Also GORT_BATCH=1.
   */
  batch?: boolean;
  /** true: the main thread never takes the items of a parallel job, even when it has nothing else to do. */
  keepMainFree?: boolean;
}

function tooLate(why: string): GortError {
  return new GortError(
    "ERR_INVALID_ARGUMENT",
    `configure() came too late: ${why}. Call it before anything else of gort's.`,
  );
}

/** Call before anything else, or after `shutdown`. */
export function configure(options: Configuration): void {
  requireMainThread("configure()");
  const { heapBytes, resourceLimits, preempt, batch, keepMainFree } = checkOptions(
    options,
    "heapBytes",
    "resourceLimits",
    "preempt",
    "batch",
    "keepMainFree",
  );
  for (const [name, value] of Object.entries({ preempt, batch, keepMainFree }))
    if (value !== undefined) checkBoolean(value, name);
  if (heapBytes !== undefined)
    checkInteger(heapBytes, "heapBytes", LEAST_HEAP_BYTES, MOST_HEAP_BYTES);
  for (const [name, limit] of Object.entries(checkOptions(resourceLimits, ...LIMITS))) {
    if (limit === undefined || (typeof limit === "number" && limit > 0)) continue;
    throw invalidArgument(`resourceLimits.${name}`, "a positive number of megabytes", limit);
  }
  if (self !== 0) {
    const isLive = (thread: number): boolean => ![Life.Vacant, Life.Dead].includes(lifeOf(thread));
    if (allThreads().slice(1).some(isLive)) throw tooLate("threads are running");
    if (heapBytes !== undefined && !setHeapLimit(heapBytes)) {
      throw tooLate("the heap exists, and cannot grow");
    }
  }
  settings.heapBytes = heapBytes ?? settings.heapBytes;
  settings.resourceLimits = resourceLimits ? { ...resourceLimits } : settings.resourceLimits;
  settings.preempt = preempt ?? settings.preempt;
  settings.batch = batch ?? settings.batch;
  settings.keepMainFree = keepMainFree ?? settings.keepMainFree;
}

/** Waits up to timeout (default 0) for goroutines, then stops all threads. A later go() starts anew. */
export async function shutdown(options?: { timeout?: number }): Promise<void> {
  requireMainThread("shutdown()");
  await shutDown(checkDuration(checkOptions(options, "timeout").timeout ?? 0, "The timeout"));
}
