// The M: a pool thread that takes goroutines from the run queues and starts them.
//
// Its doorbell says how idle it is (thread/inbox.ts). Besides that it has a Duty and a Loop, and it
// starts no goroutine while it is importing a module for one. A spare M that has not been lent starts
// only what is placed on it, and retires when it has long had nothing.

import { addHooks } from "../hooks";
import { wait } from "../memory/atomics";
import { enter, leave } from "../memory/critical";
import { collectNow, idleCollectionDelay } from "../memory/heap";
import { procOf, self } from "../memory/roster";
import { giveMemoryBack } from "../memory/v8-gc";
import { isOverBudget, usedSliceMs } from "../thread/budget";
import { clearTimeout, housekeeping, now, setInterval, setTimeout } from "../thread/clock";
import { awakeCount } from "../thread/cores";
import { Counter, count, readCounter, total } from "../thread/counters";
import { threadHooks } from "../thread/hooks";
import { Bell, bellAt, bellOf, moveBell, peekRecord } from "../thread/inbox";
import { HAS_FINE_TIMERS } from "../thread/platform";
import { kick, type Role, reviveLoop, setKeepAlive, startPump } from "../thread/pump";
import { becomeQuiescent } from "../thread/quiescence";
import { noteBusySlice } from "../thread/ready";
import { isWorkTrickling, LONGEST_TRICKLE_MS, noteIdle, spinOnBell } from "../thread/spin";
import { hasOwnBackground, hasOwnWakeSources } from "../thread/wake-sources";
import { wakeMainEarly } from "./coalesce";
import { findBrief, takeNext, takeOwnPlaced } from "./find";
import { failGoroutine, reportExitCode } from "./finish";
import { Flag, hasFlag, labelOf } from "./goroutine";
import { schedHooks } from "./hooks";
import { hasLeftWork, hasStealableWork, mark, unmark, wakeOne } from "./idle";
import {
  beginSleep,
  endSleep,
  hasLoopWaited,
  noteBlockedInSleep,
  startIdleTime,
} from "./idle-time";
import { enqueue } from "./launch";
import {
  forgetFinishes,
  isAnyPlaced,
  isAnyUnstarted,
  OVERDUE_MS,
  passOnPlaced,
  setLoading,
} from "./placement";
import { hasMoreMachinesThanProcs, machineCount, procCount } from "./procs";
import { placedQueue, queueLength } from "./queues";
import { isReserved, mayPoll, release, reserve } from "./reserved";
import { adopt, Start, start, started } from "./run";
import { sample } from "./sampling";
import { hasTies } from "./ties";
import { endTurn, Turn, takeTurn } from "./turns";

const enum Duty {
  /** From `beginSearch`: those who add work may be counting on this M to see to all of it. */
  Searching,
  /** From `endSearch`: it has passed that on, and may be held for long. */
  Working,
}

/** What the event loop was like at the last sleep. Node does not list all that it waits for. */
const enum Loop {
  Empty,
  InUse,
}

/** How long an import holds up new goroutines. One that awaits a goroutine must not wait for ever. */
const LONGEST_LOAD_MS = 500;
/**
 * A blocked M looks at the queues this often, this many times, before it goes to sleep.
 * Without blocking: one task at a time takes 2.8x.
 */
const BLOCK_MS = 1;
const BLOCKS = 4;
const RETIRE_MS = 2000;
/** An M that has taken no step between two looks this far apart gives back the memory that it does not need. */
const SHRINK_MS = 5000;

interface Machine {
  duty: Duty;
  loop: Loop;
  /** The imports under way that hold up new goroutines. */
  loads: number;
  /** Set while it watches for a placed goroutine to become overdue. */
  watch: NodeJS.Timeout | undefined;
  collection: NodeJS.Timeout | undefined;
  /** Whether something on this thread keeps it from retiring. */
  mustStay: () => boolean;
}

const machine: Machine = {
  duty: Duty.Searching,
  loop: Loop.Empty,
  loads: 0,
  watch: undefined,
  collection: undefined,
  mustStay: () => false,
};

function isAvailable(): boolean {
  return machine.loads === 0 && procOf(self) < machineCount() && !isReserved(self);
}

function isWanted(): boolean {
  if (isAvailable() && (schedHooks.isCrowded?.() ? findBrief(false) !== 0 : hasStealableWork()))
    return true;
  return machine.loads === 0 && queueLength(placedQueue(self)) > 0;
}

/** Has another M see to the goroutines that are queued or placed. */
function callAnother(): void {
  if (isAnyUnstarted()) wakeOne();
}

function beginSearch(): void {
  mark();
  machine.duty = Duty.Searching;
}

/** Before this M turns to code that may keep it for long. */
function endSearch(): void {
  if (machine.duty === Duty.Searching) callAnother();
  machine.duty = Duty.Working;
}

function adoptNext(take: (firstInSlice: boolean) => number, firstInSlice: boolean): number {
  enter();
  try {
    if (started.isFull && !isAnyUnstarted()) return 0;
    started.reserve();
    const g = take(firstInSlice);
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

function startHere(g: number): Start {
  if (started.count > 1 || !mayPoll(labelOf(g))) return start(g);
  reserve();
  passOnPlaced();
  const outcome = start(g);
  if (started.count === 0) release(self);
  return outcome;
}

/** Releases this M once its goroutine has ended. Returns whether it is still reserved. */
function staysReserved(): boolean {
  if (!isReserved(self)) return false;
  if (started.count > 0) passOnPlaced();
  else release(self);
  return started.count > 0;
}

/** For a goroutine in the inbox. Returns what starts it, unless it is to take its chances in a queue. */
export function acceptGiven(g: number): (() => void) | undefined {
  const mayStart = started.count === 0 && isAvailable() && !hasMoreMachinesThanProcs();
  let isQueued = false;
  try {
    isQueued = (!mayStart || started.isFull) && !hasFlag(g, Flag.Addressed) && enqueue(g);
    if (!isQueued) adopt(g);
  } catch (error) {
    failGoroutine(g, error);
    return undefined;
  }
  if (!isQueued) return () => startHere(g);
  // What else has arrived goes first, and may hold this thread.
  if (peekRecord(self) !== 0 || !isAvailable()) wakeOne();
  machine.duty = Duty.Searching;
  return undefined;
}

/** Else every queued goroutine of the same function would start here, and wait for the same load. */
export function pauseUntil(loaded: Promise<unknown>): void {
  let paused = true;
  const proceed = (): void => {
    if (paused && --machine.loads === 0) setLoading(false);
    paused = false;
    clearTimeout(timer);
    kick();
  };
  const timer = setTimeout(proceed, LONGEST_LOAD_MS);
  machine.loads++;
  setLoading(true);
  loaded.then(proceed, proceed);
}

function watchForOverdue(): void {
  if (machine.watch !== undefined || !isAvailable() || !isAnyPlaced()) return;
  // A callback may hold this thread before its time comes.
  if (process.getActiveResourcesInfo().length > 0) wakeOne();
  machine.watch = setTimeout(endWatch, OVERDUE_MS / 8);
}

function endWatch(): void {
  machine.watch = undefined;
  kick();
}

/**
 * Going to sleep through the event loop takes longer than a wake-up does. So where the loop seems to
 * have nothing to do, the M first blocks for a moment, or while work trickles in, until the next. Returns false if there is work.
 */
function blockBriefly(): boolean {
  if (machine.loop === Loop.InUse || process.getActiveResourcesInfo().length > 0) return true;
  const bell = isWorkTrickling() || !HAS_FINE_TIMERS ? Bell.Resting : Bell.Blocked;
  if (isAnyPlaced() || !moveBell(Bell.Spinning, bell)) return true;
  const began = now();
  const isIdle = (): boolean => bellOf(self) === bell && !isWanted();
  schedHooks.slept?.();
  if (bell === Bell.Resting && isIdle())
    wait(bellAt(self), bell, isWorkTrickling() ? LONGEST_TRICKLE_MS : BLOCK_MS);
  for (let left = bell === Bell.Blocked ? BLOCKS : 0; left > 0 && isIdle(); left--) {
    if (!wait(bellAt(self), bell, BLOCK_MS) && awakeCount() === 0) break;
  }
  count(Counter.IdleMs, now() - began);
  return isIdle();
}

const role: Role = {
  resume(wasBusy: boolean): void {
    if (wasBusy) {
      unmark(self);
      noteBusySlice(usedSliceMs());
    }
    endSleep();
    if (!schedHooks.keepsTurn?.()) takeTurn(Turn.Awaited);
  },

  beforeOtherWork: endSearch,

  work(firstInSlice: boolean): boolean {
    if (staysReserved() || machine.loads > 0) return false;
    for (let ran = false, first = firstInSlice; ; ran = true, first = false) {
      const g = adoptNext(isAvailable() ? takeNext : takeOwnPlaced, first);
      if (g === 0) return ran;
      endSearch();
      if (startHere(g) === Start.Suspended || isOverBudget() || bellOf(self) > Bell.Awake)
        return true;
      if (machine.loads > 0 || isReserved(self)) return true;
    }
  },

  idle(): boolean {
    // An import has many short waits, and each would put it behind all the stragglers.
    if (machine.loads === 0 || !schedHooks.keepsTurn?.()) endTurn(self);
    forgetFinishes();
    if (isAvailable()) {
      beginSearch();
      return !isWanted();
    }
    unmark(self);
    // What this M cannot start, another must.
    callAnother();
    return !isWanted();
  },

  waitBriefly(): boolean {
    if (started.count === 0 && !isAvailable()) return true;
    // A main thread that was coalescing needs this core, and will have more work.
    if (!wakeMainEarly() && spinOnBell(hasLeftWork)) return false;
    noteIdle();
    return blockBriefly();
  },

  maySleep: () => !isWanted(),

  sleep(): boolean {
    machine.loop = Loop.InUse;
    watchForOverdue();
    // An import is work. And the first reading of the idle time loads 4 ms of Node, ahead of the first result.
    if (machine.loads === 0) beginSleep();
    schedHooks.slept?.();
    return false;
  },

  coalescing: undefined,
};

function isDispensable(): boolean {
  return procOf(self) >= procCount() && !hasTies();
}

/** The step count at the last look, and at the last time that the M shrank. */
const shrinking = { lookedAt: -1, shrankAt: -1 };

function mayShrink(): boolean {
  return shrinking.shrankAt !== readCounter(self, Counter.Steps);
}

function shrinkIfIdle(): void {
  const steps = readCounter(self, Counter.Steps);
  if (steps === shrinking.lookedAt && mayShrink()) {
    shrinking.shrankAt = steps;
    giveMemoryBack();
  }
  shrinking.lookedAt = steps;
}

/** The event loop is empty: only another thread can give this one work. */
function onLoopEmpty(): void {
  reportExitCode();
  machine.loop = hasLoopWaited() || hasOwnBackground() ? Loop.InUse : Loop.Empty;
  if (!becomeQuiescent(Bell.Asleep)) reviveLoop();
  else if (started.count > 0 || hasOwnWakeSources() || hasOwnBackground()) {
    // Goroutines may have timers that are not referenced, such as AbortSignal.timeout's.
    setKeepAlive(true);
  } else if (machine.mustStay()) {
    // What listens for the exit gathers data, and flushes it by such a timer too.
    setKeepAlive(true);
    clearTimeout(machine.collection);
    if (Number.isFinite(idleCollectionDelay()))
      machine.collection = setTimeout(collectNow, idleCollectionDelay()).unref();
  } else {
    const before = now();
    let [spawned, wantedAt] = [total(Counter.Spawned), before];
    while (bellOf(self) === Bell.Quiescent) {
      const mayRetire = isDispensable();
      const timeout = Math.min(
        idleCollectionDelay(),
        mayRetire ? RETIRE_MS : mayShrink() ? SHRINK_MS : Number.POSITIVE_INFINITY,
      );
      if (wait(bellAt(self), Bell.Quiescent, timeout)) continue;
      if (spawned !== total(Counter.Spawned) && schedHooks.keepsSpares?.())
        [spawned, wantedAt] = [total(Counter.Spawned), now()];
      // With an empty loop the thread ends, and the main thread sees to whatever has come for it since.
      if (mayRetire && now() - wantedAt >= RETIRE_MS && !isAvailable()) return;
      if (Number.isFinite(idleCollectionDelay())) collectNow();
      else if (timeout === SHRINK_MS) shrinkIfIdle();
    }
    noteBlockedInSleep(now() - before);
    reviveLoop();
  }
}

/** Returns what to call whenever the event loop is empty. An M does not retire while it `isNeeded`. */
export function runMachine(isNeeded: () => boolean): () => void {
  machine.mustStay = isNeeded;
  startIdleTime();
  addHooks(schedHooks, { loading: pauseUntil });
  housekeeping.add(endWatch).add(collectNow).add(shrinkIfIdle);
  // This timer serves while the M sleeps in its event loop. One that is blocked keeps the time itself.
  setInterval(shrinkIfIdle, SHRINK_MS).unref();
  addHooks(threadHooks, { sample });
  startPump(role);
  return onLoopEmpty;
}
