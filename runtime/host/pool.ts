// The main thread's side of the Ms: starting them, replacing those that die, and stopping them.

import { MessageChannel, type MessagePort, SHARE_ENV, Worker } from "node:worker_threads";
import { addPort, removePort } from "../codec/out-of-band";
import { enter, leave } from "../memory/critical";
import { limitsForThread } from "../memory/reserve";
import {
  Life,
  lifeOf,
  procOf,
  procsUsed,
  setLife,
  threadName,
  threadOfProc,
} from "../memory/roster";
import { failGoroutine } from "../sched/finish";
import { schedHooks } from "../sched/hooks";
import { wakeOne } from "../sched/idle";
import { takePlaced } from "../sched/placement";
import { countMachine, noteVacancy, procCount, wantThread } from "../sched/procs";
import { allQueues, GLOBAL_QUEUE, ownQueue, popFront, queueLength } from "../sched/queues";
import { firstWaiter, takeWaiter } from "../sched/room";
import { giveFirstTurn } from "../sched/turns";
import { nextTick } from "../thread/clock";
import { openInbox, ring } from "../thread/inbox";
import { type Boot, deathOf, entryPoint, prepareBoot, settings, startFailure } from "./boot";
import { reap, stopThread, vacate } from "./reap";
import { enrol, type Member, membersOf } from "./workers";

export interface MachineBoot extends Boot {
  readonly thread: number;
  readonly port: MessagePort;
}

export class Machine implements Member {
  readonly id: number;

  constructor(
    readonly worker: Worker,
    readonly thread: number,
  ) {
    this.id = worker.threadId;
  }
}

/** Slots whose thread could not start. They are not tried again while any M is running. */
const failed = new Set<number>();
let suspended = false;

export function workerName(thread: number): string {
  return `gort ${threadName(thread)}`;
}

function machines(): number[] {
  return Array.from({ length: procsUsed() }, (_, proc) => threadOfProc(proc));
}

export function hasQueuedWork(): boolean {
  return allQueues().some((queue) => queueLength(queue) > 0);
}

/** Ends every goroutine that has not started, and those that their ending lets start. */
export function failQueued(error: unknown): void {
  const takeAny = (): number =>
    machines().reduce(
      (g, thread) => g || popFront(ownQueue(thread)) || takePlaced(thread),
      popFront(GLOBAL_QUEUE),
    );
  enter();
  try {
    for (let g = firstWaiter(); takeWaiter(g); g = firstWaiter()) failGoroutine(g, error, false);
    for (let g = takeAny(); g !== 0; g = takeAny()) failGoroutine(g, error);
  } finally {
    leave();
  }
}

function retryFailedSlots(): void {
  for (const thread of failed) vacate(thread);
  failed.clear();
  noteVacancy();
}

function onStartFailure(thread: number, cause: unknown): void {
  const error = startFailure(cause);
  reap(thread, error);
  failed.add(thread);
  const others = membersOf(Machine).filter((each) => procOf(each.thread) < procCount());
  for (const other of others) ring(other.thread);
  if (others.length > 0) return;
  // Nothing is retried unasked: the next `go` makes the next attempt.
  failQueued(error);
  retryFailedSlots();
}

function onExit(thread: number, cause: unknown): void {
  if (lifeOf(thread) === Life.Booting) {
    onStartFailure(thread, cause);
    return;
  }
  reap(thread, deathOf(threadName(thread), cause));
  vacate(thread);
  noteVacancy();
  if (suspended || !hasQueuedWork()) return;
  if (procOf(thread) < procCount()) wantThread(thread);
  wakeOne();
}

function startMachine(thread: number): void {
  const { port1, port2 } = new MessageChannel();
  setLife(thread, Life.Booting);
  openInbox(thread);
  if (procOf(thread) >= procCount()) giveFirstTurn(thread);
  try {
    const worker = new Worker(entryPoint("machine.cjs"), {
      name: workerName(thread),
      workerData: { ...prepareBoot(), thread, port: port2 } satisfies MachineBoot,
      transferList: [port2],
      env: SHARE_ENV,
      // A goroutine may hand a descriptor on, which Node would otherwise close with the thread.
      trackUnmanagedFds: false,
      resourceLimits: limitsForThread(settings.resourceLimits),
    });
    countMachine(1);
    const machine = new Machine(worker, thread);
    enrol(machine, (cause) => {
      countMachine(-1);
      removePort(machine.id);
      onExit(thread, cause);
    });
    worker.unref();
    addPort(port1, machine.id);
    // Until its first tick, the Ms do not know that there may be spare ones.
    schedHooks.waiting?.();
  } catch (error) {
    port1.close();
    // The goroutine that asked for the thread may not be queued yet.
    nextTick(onStartFailure, thread, error);
  }
}

export function startWantedMachines(): void {
  if (suspended) return;
  for (const thread of machines()) if (lifeOf(thread) === Life.Wanted) startMachine(thread);
}

/** Stops every M. `exited` gets a promise for each. None starts until `resumeMachines`. */
export async function stopMachines(error: unknown, exited: Promise<unknown>[]): Promise<void> {
  suspended = true;
  await Promise.all(
    membersOf(Machine).map(({ worker, thread }) => stopThread(worker, thread, error, exited)),
  );
}

export function resumeMachines(): void {
  for (const thread of machines()) if (lifeOf(thread) === Life.Wanted) vacate(thread);
  retryFailedSlots();
  suspended = false;
}
