// The main thread: it makes the heap, starts the other threads, and hears of what no promise awaits.

import { GortError } from "../errors";
import { addHooks } from "../hooks";
import { memoryHooks } from "../memory/hooks";
import { Kind, Limit } from "../memory/map";
import { release } from "../memory/refs";
import { reserveHeap, threadsThatFit } from "../memory/reserve";
import { becomeThread, Life, MAIN, self, setLife } from "../memory/roster";
import { coalescing } from "../sched/coalesce";
import { failGoroutine, isUnhandled } from "../sched/finish";
import { Flag, hasFlag, isGiven, isOrphan, Phase, phaseOf } from "../sched/goroutine";
import { schedHooks } from "../sched/hooks";
import { hasLeftWork, wakeOne } from "../sched/idle";
import { acceptGiven } from "../sched/machine";
import { awaited } from "../sched/pending-results";
import { setMachineLimit, setProcCount } from "../sched/procs";
import { rejection, settle } from "../sched/results";
import { setImmediate } from "../thread/clock";
import { setCoreCount } from "../thread/cores";
import { Counter, readCounter } from "../thread/counters";
import { threadHooks } from "../thread/hooks";
import { openInbox, Signal } from "../thread/inbox";
import { requireNode } from "../thread/platform";
import { onRecord, onSignal, PASSIVE, type Role, startPump } from "../thread/pump";
import { spinOnBell } from "../thread/spin";
import { noteZone } from "../thread/zone";
import { hasWaiters } from "../wait/park";
import { settings } from "./boot";
import { startCollecting } from "./collect";
import { defaultProcs, detectCores } from "./cpu";
import { startDedicated, stopAborted } from "./dedicated";
import { isPoolBusy, onMainLoopEmpty } from "./ending";
import { hostHooks } from "./hooks";
import { noteReplacedWrites } from "./output";
import { watchPermissions } from "./permissions";
import { startWantedMachines } from "./pool";
import { succeedEarlierSandbox } from "./sandbox";
import { hasDied } from "./workers";

const role: Role = {
  ...PASSIVE,
  coalescing,
  waitBriefly: () => !((awaited.count > 0 || hasWaiters()) && spinOnBell(hasLeftWork)),
  maySleep(): boolean {
    // This thread's core is free now.
    if (hasLeftWork()) wakeOne();
    return true;
  },
  sleep: isPoolBusy,
};

/** An outcome that no promise awaits: an error in it must not pass unseen. */
function surface(g: number): void {
  const phase = phaseOf(g);
  try {
    if (phase === Phase.Returned || phase === Phase.Aborted || hasFlag(g, Flag.OfJob)) return;
    const thrown = rejection(g);
    if (phase === Phase.Exit) thrown.catch((code) => process.exit(code));
    else if (phase === Phase.ExitCode)
      thrown.catch((code) => Reflect.set(process, "exitCode", code));
    else if (phase === Phase.Uncaught) thrown.catch((error) => setImmediate(rethrow, error));
    else if (hasFlag(g, Flag.Simulated))
      thrown.catch((error) => threadHooks.simulation?.fail(error));
    else thrown.catch(unlessShutDown);
  } finally {
    release(g);
  }
}

function rethrow(error: unknown): never {
  throw error;
}

function unlessShutDown(error: unknown): void {
  if ((error as GortError | undefined)?.code !== "ERR_SHUTDOWN") throw error;
}

function acceptSimulated(g: number): void {
  if (threadHooks.simulation !== undefined) threadHooks.simulation.accept(g);
  else
    failGoroutine(
      g,
      new GortError("ERR_SHUTDOWN", "The simulation ended before this goroutine started."),
    );
}

/** For every thread: a goroutine's record has arrived in its inbox. */
function onGoroutine(g: number): (() => void) | undefined {
  if (isGiven(g)) return acceptGiven(g);
  const isNew = phaseOf(g) < Phase.Returned;
  if (isNew && hasFlag(g, Flag.Dedicated)) void startDedicated(g);
  else if (isNew) acceptSimulated(g);
  else if (hasFlag(g, Flag.Detached)) {
    if (isUnhandled(g)) surface(g);
  } else if (isOrphan(g)) surface(g);
  else settle(g);
  return undefined;
}

onRecord(Kind.Goroutine, onGoroutine);

let lookedAtStep = -1;

/** A goroutine must see what the program did to `process` before the spawn. */
function noteProcess(): void {
  noteZone();
  const steps = readCounter(MAIN, Counter.Steps);
  if (steps !== lookedAtStep) noteReplacedWrites();
  lookedAtStep = steps;
}

/** Makes the heap, unless this thread has one. It starts no thread. */
export function ensureRuntime(): void {
  if (self === 0) (hostHooks.join ?? createRuntime)();
}

function createRuntime(): void {
  requireNode(process.versions);
  succeedEarlierSandbox();
  reserveHeap(settings.heapBytes);
  setCoreCount(detectCores());
  addHooks(schedHooks, { spawning: noteProcess });
  watchPermissions();
  const inline = hostHooks.inlineRole?.(role);
  runHost(Math.min(defaultProcs(), threadsThatFit()), inline);
  if (inline !== undefined) return;
  setMachineLimit(Math.min(Limit.Procs, threadsThatFit()));
  hostHooks.poolOpened?.();
}

/** Makes this the main thread of the heap that it has. */
export function runHost(procs: number, own: Role = role): void {
  becomeThread(MAIN);
  setLife(MAIN, Life.Running);
  openInbox(MAIN);
  setProcCount(procs);
  addHooks(schedHooks, { startThreads: startWantedMachines });
  addHooks(memoryHooks, { hasDied });
  onSignal(Signal.StartThreads, startWantedMachines);
  onSignal(Signal.StopDedicated, stopAborted);
  startCollecting();
  process.on("beforeExit", onMainLoopEmpty);
  startPump(own);
  hostHooks.joined?.();
}
