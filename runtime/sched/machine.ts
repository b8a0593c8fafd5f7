// The M: a pool thread that takes goroutines from the run queues and starts them.

import { collectGarbage, idleCollectionDelay } from "../host/collect";
import { wait } from "../memory/atomics";
import { enter, leave } from "../memory/critical";
import { procOf, procsUsed, self, threadOfProc } from "../memory/roster";
import { isOverBudget } from "../thread/budget";
import { clearTimeout, now, setTimeout } from "../thread/clock";
import { Counter, count, readCounter, setCounter } from "../thread/counters";
import { awakeCount, Bell, bellAt, bellOf, moveBell } from "../thread/inbox";
import { observer } from "../thread/observer";
import { kick, type Role, reviveLoop, setKeepAlive, startPump } from "../thread/pump";
import { becomeQuiescent } from "../thread/quiescence";
import { spinOnBell } from "../thread/spin";
import { hasOwnWakeSources } from "../thread/wake-sources";
import { rouseMain } from "./coalesce";
import { reportExitCode } from "./finish";
import { hasStealableWork, mark, unmark, wakeOne } from "./idle";
import { takeFreshCount } from "./launch";
import {
  forgetFinishes,
  isAnyPlaced,
  OVERDUE_MS,
  placeElsewhere,
  setLoading,
  takeOverdue,
  takePlaced,
} from "./placement";
import { procCount } from "./procs";
import {
  GLOBAL_QUEUE,
  ownQueue,
  placedQueue,
  popFront,
  popNewest,
  queueLength,
  stealInto,
} from "./queues";
import { adopt, onLoading, Start, start, started } from "./run";
import { endTurn, takeTurn } from "./turns";

/** How long an import holds up new goroutines. One that awaits a goroutine must not wait for ever. */
const LONGEST_LOAD_MS = 500;

const DOZE_MS = 1;
const DOZES = 4;
/** An event loop that waited less than this before it was empty had no I/O to wait for. */
const IDLE_LOOP_MS = 0.02;

/** Whether the event loop was empty at the last sleep. Node does not list all that it waits for. */
let loopIsIdle = true;
let loads = 0;
let isWatching = false;
/** Set while the M is idle: those who add work may be counting on it to see to all of it. */
let isCountedOn = true;
let loopIdleAtSleep = 0;
let blockedMs = 0;
let nextVictim = 0;

function isAvailable(): boolean {
  return loads === 0 && procOf(self) < procCount();
}

function hasWork(): boolean {
  return hasStealableWork() || queueLength(placedQueue(self)) > 0;
}

function isWanted(): boolean {
  return isAvailable() && hasWork();
}

/** Has another M see to the goroutines that are queued or placed. */
function callAnother(): void {
  if (hasStealableWork() || isAnyPlaced()) wakeOne();
}

/** Takes from a queue that was just filled by stealing, and calls for help with the rest. */
function takeStolen(stolen: number): number {
  if (stolen > 1) wakeOne();
  return popNewest(ownQueue(self), stolen);
}

function steal(): number {
  const own = ownQueue(self);
  const fromGlobal = stealInto(own, GLOBAL_QUEUE, procCount());
  if (fromGlobal > 0) return takeStolen(fromGlobal);
  for (let left = procsUsed(), procs = left; left > 0; left--) {
    nextVictim = (nextVictim + 1) % procs;
    const victim = threadOfProc(nextVictim);
    const stolen = victim === self ? 0 : stealInto(own, ownQueue(victim), 2);
    if (stolen === 0) continue;
    count(Counter.Stolen, stolen);
    observer?.stole(victim, stolen);
    return takeStolen(stolen);
  }
  // With the heap full there may be no room to steal into.
  return popFront(GLOBAL_QUEUE);
}

let neglected = 0;

/** Once in a slice, one of the places that a busy M would otherwise never get to comes first. */
function takeNeglected(): number {
  neglected ^= 1;
  return (neglected === 1 && popFront(GLOBAL_QUEUE)) || popFront(ownQueue(self)) || 0;
}

function takeNext(firstInSlice: boolean): number {
  const overdue = firstInSlice ? takeOverdue() : 0;
  if (overdue !== 0) return overdue;
  for (let first = firstInSlice; ; first = false) {
    const g =
      takePlaced(self) ||
      (first && takeNeglected()) ||
      popNewest(ownQueue(self), takeFreshCount()) ||
      steal();
    if (g === 0) return takeOverdue();
    if (!placeElsewhere(g)) return g;
  }
}

function adoptNext(firstInSlice: boolean): number {
  enter();
  try {
    if (started.isFull && !hasStealableWork() && !isAnyPlaced()) return 0;
    started.reserve();
    const g = takeNext(firstInSlice);
    if (g !== 0) adopt(g);
    return g;
  } catch (error) {
    // No room to list another goroutine. Those that are running will make some.
    if ((error as { code?: string }).code !== "ERR_HEAP_FULL") throw error;
    pauseUntil(new Promise((resolve) => setTimeout(resolve, OVERDUE_MS / 8)));
    return 0;
  } finally {
    leave();
  }
}

/** Else every queued goroutine of the same function would start here, and wait for the same load. */
function pauseUntil(loaded: Promise<unknown>): void {
  let paused = true;
  const proceed = (): void => {
    if (paused && --loads === 0) setLoading(false);
    paused = false;
    clearTimeout(timer);
    kick();
  };
  const timer = setTimeout(proceed, LONGEST_LOAD_MS);
  loads++;
  setLoading(true);
  loaded.then(proceed, proceed);
}

function watchForOverdue(): void {
  if (isWatching || !isAvailable() || !isAnyPlaced()) return;
  isWatching = true;
  // A callback may hold this thread before its time comes.
  if (process.getActiveResourcesInfo().length > 0) wakeOne();
  setTimeout(() => {
    isWatching = false;
    kick();
  }, OVERDUE_MS / 8);
}

/**
 * Going to sleep through the event loop takes longer than a wake-up does. So where the loop seems to
 * have nothing to do, the M first blocks for a moment. Returns false if there is work.
 */
function doze(): boolean {
  if (!loopIsIdle || process.getActiveResourcesInfo().length > 0) return true;
  if (isAnyPlaced() || !moveBell(Bell.Spinning, Bell.Blocked)) return true;
  const began = now();
  observer?.slept();
  for (let left = DOZES; left > 0 && bellOf(self) === Bell.Blocked && !isWanted(); left--) {
    if (!wait(bellAt(self), Bell.Blocked, DOZE_MS) && awakeCount() === 0) break;
  }
  count(Counter.IdleMs, now() - began);
  return bellOf(self) === Bell.Blocked && !isWanted();
}

/** Before this M turns to code that may keep it for long. */
function passCallOn(): void {
  if (isCountedOn) callAnother();
  isCountedOn = false;
}

const role: Role = {
  resume(wasBusy: boolean): void {
    if (wasBusy) unmark(self);
    if (readCounter(self, Counter.AsleepSince) !== 0) {
      // In this order, or a reader would count the sleep twice.
      setCounter(Counter.AsleepSince, 0);
      count(Counter.IdleMs, performance.nodeTiming.idleTime - loopIdleAtSleep + blockedMs);
    }
    takeTurn();
  },

  beforeOtherWork: passCallOn,

  work(firstInSlice: boolean): boolean {
    if (!isAvailable()) return false;
    for (let ran = false, first = firstInSlice; ; ran = true, first = false) {
      const g = adoptNext(first);
      if (g === 0) return ran;
      passCallOn();
      if (start(g) === Start.Suspended || isOverBudget() || bellOf(self) > Bell.Awake) return true;
      if (!isAvailable()) return true;
    }
  },

  idle(): boolean {
    endTurn(self);
    forgetFinishes();
    if (isAvailable()) {
      mark();
      isCountedOn = true;
      return !hasWork();
    }
    unmark(self);
    // What this M cannot start, another must.
    callAnother();
    return true;
  },

  waitBriefly(): boolean {
    if (started.count === 0 && !isAvailable()) return true;
    // A main thread that was napping needs this core, and will have more work.
    if (!rouseMain() && spinOnBell()) return false;
    return doze();
  },

  maySleep: () => !isWanted(),

  sleep(): boolean {
    loopIsIdle = false;
    watchForOverdue();
    setCounter(Counter.AsleepSince, now());
    loopIdleAtSleep = performance.nodeTiming.idleTime;
    blockedMs = 0;
    observer?.slept();
    return false;
  },
};

/** The event loop is empty: only another thread can give this one work. */
function onLoopEmpty(): void {
  reportExitCode();
  loopIsIdle = performance.nodeTiming.idleTime - loopIdleAtSleep < IDLE_LOOP_MS;
  if (!becomeQuiescent(Bell.Asleep)) reviveLoop();
  else if (started.count > 0 || hasOwnWakeSources()) {
    // Goroutines may have timers that are not referenced, such as AbortSignal.timeout's.
    setKeepAlive(true);
  } else {
    const before = now();
    while (bellOf(self) === Bell.Quiescent) {
      if (!wait(bellAt(self), Bell.Quiescent, idleCollectionDelay())) collectGarbage();
    }
    blockedMs = now() - before;
    reviveLoop();
  }
}

export function runMachine(): void {
  setCounter(Counter.StartedAt, now());
  setCounter(Counter.IdleMs, 0);
  setCounter(Counter.AsleepSince, 0);
  onLoading(pauseUntil);
  process.on("beforeExit", onLoopEmpty);
  startPump(role);
}
