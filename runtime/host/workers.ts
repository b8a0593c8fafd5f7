// The main thread's one list of the Workers that it runs, Ms and dedicated threads alike.

import type { Worker } from "node:worker_threads";
import { nodeIdOf } from "../memory/roster";
import { fillCode } from "./boot";

export interface Member {
  readonly worker: Worker;
  /** The Worker's own `threadId` turns to -1 at its exit. */
  readonly id: number;
}

interface NativeWorker {
  /** -1 once the thread has been told to stop, as it is when it runs out of memory. */
  loopIdleTime?(): number;
}

const members = new Map<number, Member>();

/** Lists the member until its thread exits, and then calls `onExit` with the reason. */
export function enrol(member: Member, onExit: (cause: unknown) => void): void {
  let failure: unknown;
  members.set(member.id, member);
  fillCode();
  member.worker.on("error", (error) => {
    failure = error;
  });
  member.worker.on("exit", (code) => {
    members.delete(member.id);
    onExit(failure ?? new Error(`it exited with code ${code}`));
  });
}

export function membersOf<T extends Member>(kind: new (...args: never[]) => T): T[] {
  return [...members.values()].filter((member): member is T => member instanceof kind);
}

export function memberWithId(id: number): Member | undefined {
  return members.get(id);
}

/**
 * Tells of a death while the main thread is blocked, and so gets no `exit` event. For a thread that has
 * joined the heap and has not been reaped.
 */
export function hasDied(thread: number): boolean {
  const worker = members.get(nodeIdOf(thread))?.worker;
  if (worker === undefined) return false;
  const key = Object.getOwnPropertySymbols(worker).find((each) => each.description === "kHandle");
  const native: NativeWorker | null | undefined = key && Reflect.get(worker, key);
  return native?.loopIdleTime?.() === -1;
}
