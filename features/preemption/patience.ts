// Which queued goroutines are worth a spare M, while every M is held. A spare M is for a short task that is
// stuck behind long ones. More of a batch or a pipeline that is running already gains nothing from one.

import { hasQueuedWork } from "../../runtime/host/pool";
import {
  Habit,
  HOLD_MS,
  habitOf,
  hasHeld,
  isHolder,
  isStage,
  setHabit,
  usualMsOf,
} from "../../runtime/sched/function-habits";
import { labelOf } from "../../runtime/sched/goroutine";
import { wakeOne } from "../../runtime/sched/idle";
import { procCount } from "../../runtime/sched/procs";
import { allQueues, findIn } from "../../runtime/sched/queues";
import { isPollingExpected } from "../../runtime/sched/reserved";
import { Counter, total } from "../../runtime/thread/counters";
import { millisecondsSince, stamp } from "../../runtime/thread/stamps";
import type { MachineWatch } from "./machine-watch";
import { hasStraggledWithin } from "./pulse";

/** How long every M is held before a spare one is lent, for work that may well be long. */
const DOUBTFUL_MS = 100;
/** The same for work that gains nothing, unless the holders are waiting for it. */
const LAST_RESORT_MS = 2000;
/** The same where no code has been seen that could wait so. */
const UNSEEN_WAIT_MS = 30_000;
/**
 * A goroutine that has taken this many times as long as is usual says nothing about the next.
 * Without it: the mixed server's short requests take 2.5x.
 */
const STRAGGLING_TIMES = 4;
const NEVER = Number.POSITIVE_INFINITY;

/** When the queues were last seen to be empty, and when a goroutine was last seen to have been spawned. */
const arrivals = { emptyAt: 0, spawnedAt: 0, spawned: 0, lookedAt: 0 };

/** For the monitor, as it wakes. */
export function noteEmptyQueues(): void {
  arrivals.emptyAt = arrivals.lookedAt = stamp();
}

/** For each tick. */
export function noteArrivals(): void {
  if (arrivals.spawned !== total(Counter.Spawned))
    [arrivals.spawned, arrivals.spawnedAt] = [total(Counter.Spawned), arrivals.lookedAt];
  arrivals.lookedAt = stamp();
  if (!hasQueuedWork()) arrivals.emptyAt = arrivals.lookedAt;
}

/** Whether an arrival came well after a hold began. */
function cameDuring(arrival: number, since: number): boolean {
  return arrival !== 0 && millisecondsSince(since) - millisecondsSince(arrival) >= HOLD_MS;
}

/** A batch has all come before any of it holds a thread. A server's requests go on coming, or did for other stragglers. */
export function isStraggling({ label, since, heldFor }: MachineWatch): boolean {
  const hasNewcomers = cameDuring(arrivals.spawnedAt, since);
  const isServing = hasNewcomers || hasStraggledWithin(DOUBTFUL_MS);
  return isServing && label !== 0 && heldFor >= STRAGGLING_TIMES * usualMsOf(label);
}

/** Whether it is likely to end soon, going by its function. */
export function isOnTime({ label, heldFor }: MachineWatch): boolean {
  return label !== 0 && heldFor < Math.min(DOUBTFUL_MS, STRAGGLING_TIMES * usualMsOf(label));
}

/** How long every M must have been held before a goroutine of this function is worth a spare one. */
function patienceFor(label: number, held: readonly MachineWatch[]): number {
  const isKin = isStage(label) ? isStage : (other: number): boolean => other === label;
  const isFull = held.length >= 2 * procCount();
  if (held.some(({ holders }) => holders.some(isKin))) {
    if (held.every(isStraggling)) return HOLD_MS;
    if (isHolder(label) && (isFull || habitOf(label) === Habit.HoldsAndEnds)) return NEVER;
    // A batch comes all at once, before any of it holds a thread.
    const cameAt = isHolder(label) ? arrivals.emptyAt : arrivals.spawnedAt;
    const isNewcomer = !isStage(label) && held.every(({ since }) => cameDuring(cameAt, since));
    if (!isNewcomer) return isFull ? NEVER : isPollingExpected() ? LAST_RESORT_MS : UNSEEN_WAIT_MS;
    if (isHolder(label)) return HOLD_MS;
  }
  if (isHolder(label)) return isFull ? LAST_RESORT_MS : DOUBTFUL_MS;
  return hasHeld(label) ? DOUBTFUL_MS : HOLD_MS;
}

export function deservesSpare(held: readonly MachineWatch[]): boolean {
  const heldFor = Math.min(...held.map((each) => each.heldFor));
  if (heldFor < HOLD_MS) return false;
  let [label, isDeserving] = [0, false];
  const deserves = (g: number): boolean => {
    if (labelOf(g) === label) return false;
    label = labelOf(g);
    isDeserving = patienceFor(label, held) <= heldFor;
    return isDeserving;
  };
  allQueues().some((queue) => findIn(queue, deserves, false));
  // A spare M starts no holder, so this one gets a fresh start.
  if (isDeserving && isHolder(label)) {
    setHabit(label, Habit.Unknown);
    wakeOne();
  }
  return isDeserving;
}
