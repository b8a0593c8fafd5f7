// Runs a call of features/preemption/suspend.ts on an M, in the middle of its code, through the inspector's NodeWorker domain.
// The answers arrive as interrupts too, so whoever takes one must only make a note of it.

import type { Session } from "node:inspector";
import { isMainThread } from "node:worker_threads";
import { settings, switchInEnvironment } from "../../runtime/host/boot";
import { type Machine, workerName } from "../../runtime/host/pool";
import { pause } from "../../runtime/memory/critical";
import { allThreads, Life, lifeOf } from "../../runtime/memory/roster";
import { Turn, turnOf } from "../../runtime/sched/turns";
import { now } from "../../runtime/thread/clock";
import { advise } from "../../runtime/thread/warnings";
import { hasInspector } from "../../runtime/v8/inspector";
import { announceInterrupt } from "./shield";
import { INTERRUPTS } from "./suspend";
import { letAllRun } from "./turn-rules";

type Inspector = typeof import("node:inspector");

/** An M that has not answered by then is in a system call, and will see its termination first. */
const ANSWER_MS = 50;
const LONGEST_WAIT_MS = 5000;
/** The inspector lists a new thread as it starts. */
const LISTED_MS = 50;

let session: Session | undefined;
/** The inspector's ids, by the names of the threads. */
const attached = new Map<string, string>();
const missedSince = new Map<string, number>();
const answers = new Map<number, (value: unknown) => void>();
let lastId = 0;

/** A Worker can be terminated with no time for `endInterrupts`. */
export function canEverInterrupt(): boolean {
  settings.preempt ??= switchInEnvironment("GORT_PREEMPT", true);
  return settings.preempt && isMainThread && hasInspector();
}

/** A debugger's pauses would get in the way. */
export function canInterrupt(): boolean {
  return canEverInterrupt() && (require("node:inspector") as Inspector).url() === undefined;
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

function sessionOf({ id, thread }: Machine): string | undefined {
  session ??= connect();
  const title = `[worker ${id}] ${workerName(thread)}`;
  const sessionId = attached.get(title);
  if (sessionId !== undefined || lifeOf(thread) !== Life.Running) return sessionId;
  if (!missedSince.has(title)) missedSince.set(title, now());
  if (now() - (missedSince.get(title) as number) > LISTED_MS)
    advise(
      "GORT_NO_PREEMPTION",
      "",
      `The inspector of Node ${process.versions.node} lists no worker as "${title}", so gort cannot ` +
        "suspend a goroutine that holds its thread. Short tasks still start, but share the cores with " +
        "long ones. Update gort, or use a Node that it supports; configure({ preempt: false }) does without.",
    );
  return undefined;
}

/** Returns false if the thread cannot be reached now. One that dies, or a disconnection, leaves it unanswered. */
export function interrupt(machine: Machine, call: string, note: (value: unknown) => void): boolean {
  const sessionId = sessionOf(machine);
  if (sessionId === undefined || !announceInterrupt(machine.thread)) return false;
  const expression = `globalThis[Symbol.for("${INTERRUPTS}")].${call}`;
  const params = { expression, returnByValue: true, silent: true };
  answers.set(++lastId, note);
  const message = JSON.stringify({ id: lastId, method: "Runtime.evaluate", params });
  session?.post("NodeWorker.sendMessageToWorker", { sessionId, message });
  return true;
}

/** The session reaches the program's own Workers too, so it lasts no longer than it is needed. */
export function stopInterrupting(): void {
  // Node keeps its session on each thread, about 8 KiB, for that thread's life unless it is detached.
  session?.post("NodeWorker.disable");
  for (const sessionId of attached.values()) session?.post("NodeWorker.detach", { sessionId });
  session?.disconnect();
  session = undefined;
  attached.clear();
  missedSince.clear();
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
