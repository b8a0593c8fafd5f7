// Lets the main thread learn of a thread's death while it is blocked, and so gets no `exit` event.

import type { Worker } from "node:worker_threads";
import { nodeIdOf } from "../memory/roster";

interface NativeWorker {
  /** -1 once the thread has been told to stop, as it is when it runs out of memory. */
  loopIdleTime?(): number;
}

const workers = new Map<number, Worker>();

export function watchForDeath(worker: Worker): void {
  const id = worker.threadId;
  workers.set(id, worker);
  worker.once("exit", () => workers.delete(id));
}

/** For a thread that has joined the heap and has not been reaped. */
export function hasDied(thread: number): boolean {
  const worker = workers.get(nodeIdOf(thread));
  if (worker === undefined) return false;
  const key = Object.getOwnPropertySymbols(worker).find((each) => each.description === "kHandle");
  const native: NativeWorker | null | undefined = key && Reflect.get(worker, key);
  return native?.loopIdleTime?.() === -1;
}
