// The main thread: it makes the heap, keeps the process alive while goroutines can run, and tells
// a program that has ended from one that is deadlocked.

import { GortError } from "../errors";
import { useMemory } from "../memory/atomics";
import { enter, leave } from "../memory/gate";
import { Kind } from "../memory/map";
import { initPages, memoryBytes } from "../memory/pages";
import { release } from "../memory/refs";
import { becomeThread, Life, MAIN, self, setLife } from "../memory/thread";
import { deadlockReport } from "../observe/dump";
import { startObserving } from "../observe/switches";
import { hasWaiters, rejectWaiters } from "../wait/park";
import { settings } from "./boot";
import { now, setImmediate } from "./clock";
import { startCollecting } from "./collect";
import { Counter, liveGoroutines, readCounter } from "./counters";
import { defaultProcs, detectCores } from "./cpu";
import { isDedicatedStarting, startDedicated, stopAborted, stopAllDedicated } from "./dedicated";
import { Flag, hasFlag, isOrphan, Phase, phaseOf } from "./goroutine";
import { hasLeftWork, wakeOne } from "./idle";
import { Bell, bellOf, openInbox, Signal } from "./inbox";
import { handlesProcessSignals } from "./open-ends";
import {
  failQueued,
  hasQueuedWork,
  resumeMachines,
  startWantedMachines,
  stopMachines,
} from "./pool";
import { setCoreCount, setProcCount, setThreadStarter } from "./procs";
import { ignore } from "./promises";
import {
  drainInbox,
  kick,
  onRecord,
  onSignal,
  type Role,
  reviveLoop,
  setKeepAlive,
  startPump,
} from "./pump";
import { hasOpenEnds, isPoolQuiet } from "./quiet";
import { delay } from "./reap";
import { awaited, hasAwaited, rejectAwaited, rejection, settle, silenceAwaited } from "./spawn";
import { spinOnBell } from "./spin";

/** A thread that is blocked in a system call cannot be stopped, and shutdown does not wait for it. */
const LONGEST_EXIT_MS = 250;

function isWaiting(): boolean {
  return hasWaiters() || hasAwaited();
}

function isPoolBusy(): boolean {
  return isDedicatedStarting() || !isPoolQuiet() || hasQueuedWork();
}

/** A promise of a goroutine may be one that nobody awaits, so a signal's handler is not enough. */
function mayBeWokenFromOutside(): boolean {
  return hasOpenEnds() || (hasWaiters() && handlesProcessSignals());
}

const role: Role = {
  resume: ignore,
  beforeOtherWork: ignore,
  work: () => false,
  idle: () => true,
  linger: () => !((awaited.count > 0 || hasWaiters()) && spinOnBell()),
  maySleep(): boolean {
    // This thread's core is free now.
    if (hasLeftWork()) wakeOne();
    return true;
  },
  sleep: isPoolBusy,
};

let exitsAtTheEnd = false;

/** For a main function that never returns, which Node would otherwise report with the code 13. */
export function exitAtTheEnd(): void {
  ensureRuntime();
  exitsAtTheEnd = true;
}

/** The step count when the program first looked stuck. */
let stuckAtStep = -1;

function onLoopEmpty(): void {
  // In this order: an open end that fires makes the pool busy, and a quiet pool posts nothing more.
  const mayBeWoken = isWaiting() && mayBeWokenFromOutside();
  const steps = readCounter(MAIN, Counter.Steps);
  if (isPoolBusy() || bellOf(MAIN) !== Bell.Asleep) reviveLoop();
  else if (!isWaiting()) {
    if (exitsAtTheEnd) process.exit(process.exitCode ?? 0);
  } else if (mayBeWokenFromOutside()) setKeepAlive(true);
  else if (mayBeWoken) reviveLoop();
  else if (stuckAtStep !== steps) {
    // Another listener for this event may yet start something, so wait for the next.
    stuckAtStep = steps;
    setImmediate(ignore);
  } else {
    const error = new GortError("ERR_DEADLOCK", deadlockReport());
    // A handler of the first kind may yet free the goroutines.
    if (hasWaiters()) rejectWaiters(error);
    else rejectAwaited(error);
    stuckAtStep = -1;
    setImmediate(ignore);
  }
}

/** An outcome that no promise awaits: an error in it must not pass unseen. */
function surface(g: number): void {
  const phase = phaseOf(g);
  enter();
  try {
    if (phase === Phase.Returned || phase === Phase.Aborted) return;
    const thrown = rejection(g);
    if (phase === Phase.Exit) thrown.catch((code) => process.exit(code));
    else if (phase === Phase.ExitCode)
      thrown.catch((code) => Reflect.set(process, "exitCode", code));
    else if (phase === Phase.Uncaught) thrown.catch((error) => setImmediate(rethrow, error));
    else thrown.catch(unlessShutDown);
  } finally {
    release(g);
    leave();
  }
}

function rethrow(error: unknown): never {
  throw error;
}

function unlessShutDown(error: unknown): void {
  if ((error as GortError | undefined)?.code !== "ERR_SHUTDOWN") throw error;
}

/** For every thread: a goroutine's record has arrived in its inbox. */
export function onGoroutine(g: number): void {
  if (phaseOf(g) < Phase.Returned) void startDedicated(g);
  else if (hasFlag(g, Flag.Detached) || isOrphan(g)) surface(g);
  else settle(g);
}

/** Makes the heap, unless this thread has one. It starts no thread. */
export function ensureRuntime(): void {
  if (self === 0) createRuntime();
}

function createRuntime(): void {
  useMemory(new SharedArrayBuffer(memoryBytes(settings.heapBytes)));
  initPages(settings.heapBytes);
  becomeThread(MAIN);
  setLife(MAIN, Life.Running);
  openInbox(MAIN);
  setCoreCount(detectCores());
  setProcCount(defaultProcs());
  setThreadStarter(startWantedMachines);
  onSignal(Signal.StartThreads, startWantedMachines);
  onSignal(Signal.StopDedicated, stopAborted);
  onRecord(Kind.Goroutine, onGoroutine);
  startCollecting();
  process.on("beforeExit", onLoopEmpty);
  startPump(role);
  startObserving();
}

let stopping: Promise<void> | undefined;

async function stopEverything(): Promise<void> {
  const error = new GortError(
    "ERR_SHUTDOWN",
    "gort was shut down before this finished. Await it first, or give shutdown() a longer timeout.",
  );
  const exited: Promise<unknown>[] = [];
  silenceAwaited();
  await stopMachines(error, exited);
  // Dedicated goroutines may spawn more of their kind until the moment that they stop.
  do {
    kick();
    while (drainInbox());
    await stopAllDedicated(error, exited);
    failQueued(error);
  } while (liveGoroutines() > 0 && (bellOf(MAIN) > Bell.Awake || isDedicatedStarting()));
  const giveUp = now() + LONGEST_EXIT_MS;
  let allExited = false;
  Promise.allSettled(exited).then(() => {
    allExited = true;
  });
  do await delay(1);
  while (!allExited && now() < giveUp);
  silenceAwaited();
  failQueued(error);
  kick();
  while (drainInbox());
  rejectWaiters(error);
  resumeMachines();
}

export async function shutDown(timeout: number): Promise<void> {
  if (self === 0) return;
  const deadline = now() + timeout;
  while (liveGoroutines() > 0 && now() < deadline) await delay(1);
  stopping ??= stopEverything().finally(() => {
    stopping = undefined;
  });
  await stopping;
}
