// Runs a call of sched/suspend.ts on an M, in the middle of its code, through the inspector's NodeWorker domain.
// The answers arrive as interrupts too, so whoever takes one must only make a note of it.

import type { Session } from "node:inspector";
import { isMainThread } from "node:worker_threads";
import { pause } from "../memory/critical";
import { allThreads } from "../memory/roster";
import { INTERRUPTS } from "../sched/suspend";
import { letAllRun, Turn, turnOf } from "../sched/turns";
import { hasInspector } from "../ship/inspector";
import { now } from "../thread/clock";

type Inspector = typeof import("node:inspector");

/** An M that has not answered by then is in a system call, and will see its termination first. */
const ANSWER_MS = 50;
const LONGEST_WAIT_MS = 5000;

let session: Session | undefined;
/** The inspector's ids, by the names of the threads. */
const attached = new Map<string, string>();
const answers = new Map<number, (value: unknown) => void>();
let lastId = 0;

/** A debugger's pauses would get in the way. A Worker can be terminated with no time for `endInterrupts`. */
export function canInterrupt(): boolean {
  return (
    isMainThread && hasInspector() && (require("node:inspector") as Inspector).url() === undefined
  );
}

function connect(): Session {
  const own = new (require("node:inspector") as Inspector).Session();
  own.connect();
  own.on("NodeWorker.attachedToWorker", ({ params }) => {
    attached.set(params.workerInfo.title, params.sessionId);
  });
  own.on("NodeWorker.receivedMessageFromWorker", ({ params }) => {
    const { id, result } = JSON.parse(params.message);
    answers.get(id)?.(result?.result?.value);
    answers.delete(id);
  });
  own.post("NodeWorker.enable", { waitForDebuggerOnStart: false });
  return own;
}

/** Returns false if the thread cannot be reached yet. One that dies, or a disconnection, leaves it unanswered. */
export function interrupt(
  nodeId: number,
  name: string,
  call: string,
  note: (value: unknown) => void,
): boolean {
  session ??= connect();
  const sessionId = attached.get(`[worker ${nodeId}] ${name}`);
  if (sessionId === undefined) return false;
  const expression = `globalThis[Symbol.for("${INTERRUPTS}")].${call}`;
  const params = { expression, returnByValue: true, silent: true };
  answers.set(++lastId, note);
  const message = JSON.stringify({ id: lastId, method: "Runtime.evaluate", params });
  session.post("NodeWorker.sendMessageToWorker", { sessionId, message });
  return true;
}

/** The session reaches the program's own Workers too, so it lasts no longer than it is needed. */
export function stopInterrupting(): void {
  session?.disconnect();
  session = undefined;
  attached.clear();
  answers.clear();
}

/** Before Ms are terminated. The inspector would catch a termination that came during an interrupt. */
export function endInterrupts(): void {
  letAllRun();
  const began = now();
  const isAnySuspended = (): boolean =>
    allThreads().some((thread) => turnOf(thread) === Turn.Suspended);
  while (now() - began < (isAnySuspended() ? LONGEST_WAIT_MS : answers.size > 0 ? ANSWER_MS : 0))
    pause(0.2);
}
