// The M: a pool thread that takes goroutines from the run queues and starts them.
//
// Its doorbell says how idle it is (thread/inbox.ts). Besides that it has a Duty and a Loop, and it
// starts no goroutine while it is importing a module for one, or has no P.

import { wait } from "../memory/atomics";
import { enter, leave } from "../memory/critical";
import { collectNow, idleCollectionDelay } from "../memory/heap";
import { procOf, self } from "../memory/roster";
import { isOverBudget } from "../thread/budget";
import { clearTimeout, now, setTimeout } from "../thread/clock";
import { awakeCount } from "../thread/cores";
import { Counter, count } from "../thread/counters";
import { Bell, bellAt, bellOf, moveBell } from "../thread/inbox";
import { observer } from "../thread/observer";
import { kick, type Role, reviveLoop, setKeepAlive, startPump } from "../thread/pump";
import { becomeQuiescent } from "../thread/quiescence";
import { noteIdle, spinOnBell } from "../thread/spin";
import { hasOwnBackground, hasOwnWakeSources } from "../thread/wake-sources";
import { wakeMainEarly } from "./coalesce";
import { takeNext } from "./find";
import { reportExitCode } from "./finish";
import { hasLeftWork, hasStealableWork, mark, unmark, wakeOne } from "./idle";
import {
  beginSleep,
  endSleep,
  hasLoopWaited,
  noteBlockedInSleep,
  startIdleTime,
} from "./idle-time";
import { forgetFinishes, isAnyPlaced, OVERDUE_MS, setLoading } from "./placement";
import { procCount } from "./procs";
import { placedQueue, queueLength } from "./queues";
import { adopt, onLoading, Start, start, started } from "./run";
import { endTurn, takeTurn } from "./turns";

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
/** A blocked M looks at the queues this often, this many times, before it goes to sleep. */
const BLOCK_MS = 1;
const BLOCKS = 4;

let duty = Duty.Searching;
let loop = Loop.Empty;
/** The imports under way that hold up new goroutines. */
let loads = 0;
/** Set while this M watches for a placed goroutine to become overdue. */
let watch: NodeJS.Timeout | undefined;

function isAvailable(): boolean {
  return loads === 0 && procOf(self) < procCount();
}

function hasWork(): boolean {
  return hasStealableWork() || queueLength(placedQueue(self)) > 0;
}

function isWanted(): boolean {
  return isAvailable() && hasWork();
}

function isAnyUnstarted(): boolean {
  return hasStealableWork() || isAnyPlaced();
}

/** Has another M see to the goroutines that are queued or placed. */
function callAnother(): void {
  if (isAnyUnstarted()) wakeOne();
}

function beginSearch(): void {
  mark();
  duty = Duty.Searching;
}

/** Before this M turns to code that may keep it for long. */
function endSearch(): void {
  if (duty === Duty.Searching) callAnother();
  duty = Duty.Working;
}

function adoptNext(firstInSlice: boolean): number {
  enter();
  try {
    if (started.isFull && !isAnyUnstarted()) return 0;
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
export function pauseUntil(loaded: Promise<unknown>): void {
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
  if (watch !== undefined || !isAvailable() || !isAnyPlaced()) return;
  // A callback may hold this thread before its time comes.
  if (process.getActiveResourcesInfo().length > 0) wakeOne();
  watch = setTimeout(() => {
    watch = undefined;
    kick();
  }, OVERDUE_MS / 8);
}

/**
 * Going to sleep through the event loop takes longer than a wake-up does. So where the loop seems to
 * have nothing to do, the M first blocks for a moment. Returns false if there is work.
 */
function blockBriefly(): boolean {
  if (loop === Loop.InUse || process.getActiveResourcesInfo().length > 0) return true;
  if (isAnyPlaced() || !moveBell(Bell.Spinning, Bell.Blocked)) return true;
  const began = now();
  observer?.slept();
  for (let left = BLOCKS; left > 0 && bellOf(self) === Bell.Blocked && !isWanted(); left--) {
    if (!wait(bellAt(self), Bell.Blocked, BLOCK_MS) && awakeCount() === 0) break;
  }
  count(Counter.IdleMs, now() - began);
  return bellOf(self) === Bell.Blocked && !isWanted();
}

const role: Role = {
  resume(wasBusy: boolean): void {
    if (wasBusy) unmark(self);
    endSleep();
    takeTurn();
  },

  beforeOtherWork: endSearch,

  work(firstInSlice: boolean): boolean {
    if (!isAvailable()) return false;
    for (let ran = false, first = firstInSlice; ; ran = true, first = false) {
      const g = adoptNext(first);
      if (g === 0) return ran;
      endSearch();
      if (start(g) === Start.Suspended || isOverBudget() || bellOf(self) > Bell.Awake) return true;
      if (!isAvailable()) return true;
    }
  },

  idle(): boolean {
    endTurn(self);
    forgetFinishes();
    if (isAvailable()) {
      beginSearch();
      return !hasWork();
    }
    unmark(self);
    // What this M cannot start, another must.
    callAnother();
    return true;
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
    loop = Loop.InUse;
    watchForOverdue();
    beginSleep();
    observer?.slept();
    return false;
  },

  coalescing: undefined,
};

/** The event loop is empty: only another thread can give this one work. */
function onLoopEmpty(): void {
  reportExitCode();
  loop = hasLoopWaited() || hasOwnBackground() ? Loop.InUse : Loop.Empty;
  if (!becomeQuiescent(Bell.Asleep)) reviveLoop();
  else if (started.count > 0 || hasOwnWakeSources() || hasOwnBackground()) {
    // Goroutines may have timers that are not referenced, such as AbortSignal.timeout's.
    setKeepAlive(true);
  } else {
    const before = now();
    while (bellOf(self) === Bell.Quiescent) {
      if (!wait(bellAt(self), Bell.Quiescent, idleCollectionDelay())) collectNow();
    }
    noteBlockedInSleep(now() - before);
    reviveLoop();
  }
}

/** Returns what to call whenever the event loop is empty. */
export function runMachine(): () => void {
  startIdleTime();
  onLoading(pauseUntil);
  startPump(role);
  return onLoopEmpty;
}
