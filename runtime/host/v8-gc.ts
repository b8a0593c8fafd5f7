// The ways to make V8 find this thread's dropped handles.

import { type Context, createContext, runInContext, runInNewContext } from "node:vm";

/** V8 begins to mark once external memory has grown by 64 MiB since its last full collection. */
const BALLAST_BYTES = 65 << 20;

let gc: (() => void) | undefined;
let ownQueue: Context | undefined;

/** V8's `gc`, without changing what the program's own globals or later threads see. */
function findGc(): typeof gc {
  const { setFlagsFromString } = require("node:v8") as typeof import("node:v8");
  let found = runInNewContext("globalThis.gc");
  // Another thread may switch the flag off again between these two lines.
  for (let attempts = 5; found === undefined && attempts > 0; attempts--) {
    setFlagsFromString("--expose-gc");
    found = runInNewContext("globalThis.gc");
    setFlagsFromString("--no-expose-gc");
  }
  return found;
}

/**
 * A weak reference holds on until the job that made or read it ends, which V8 takes the end of any
 * microtask queue for. This context has a queue of its own.
 */
function endJob(): void {
  ownQueue ??= createContext({}, { microtaskMode: "afterEvaluate" });
  runInContext("", ownQueue);
}

/** Stops the thread for as long as it takes to mark all that is live on it. */
export function forceCollection(): void {
  gc ??= findGc();
  endJob();
  gc?.();
}

/** Has V8 begin an incremental collection, by a buffer that is never touched and is garbage at once. */
export function inviteCollection(): void {
  endJob();
  try {
    new ArrayBuffer(BALLAST_BYTES);
  } catch {
    // V8 has collected all that it could before it refused.
  }
}
