// How preemption bends the order of turns, and the retiring of spare Ms.

import { allThreads, self } from "../../runtime/memory/roster";
import { reservedCount } from "../../runtime/sched/procs";
import { ageOfTurn, hasOwnTurn, Turn, turnOf, wakeTurnWaiters } from "../../runtime/sched/turns";
import { Counter, count } from "../../runtime/thread/counters";
import {
  AWAY_MS,
  hasStraggledWithin,
  isMonitorOff,
  LATE_MS,
  monitorSilence,
  sendMonitorAway,
} from "./pulse";

/**
 * While spawns go on there are more stragglers to come, and a new thread takes 200 ms to load and compile its code.
 * Without spare Ms that start ahead and stay: the mixed server's short requests take 1.5x.
 */
const KEPT_WARM_MS = 60_000;
/** How long an M keeps its turn ahead of stragglers. Without it: the mixed server's short requests take 2.5x. */
const KEPT_MS = 80;

/** While the main thread is busy, nobody can make a held M give way. Turns that end by themselves need nobody. */
export function mayRunAnyway(): boolean {
  // With no monitor at all, a goroutine that polls would keep its P from the one that it waits for.
  if (isMonitorOff()) return reservedCount() > 0;
  const silence = monitorSilence();
  const isHeld = (thread: number): boolean =>
    turnOf(thread) === Turn.Taken && ageOfTurn(thread) > LATE_MS;
  if (silence <= LATE_MS || (silence <= AWAY_MS && !allThreads().some(isHeld))) return false;
  count(Counter.HandedOff);
  return true;
}

/** An M whose goroutines end goes before stragglers, or with six of those it would have a third of a P. */
export function keepsTurn(): boolean {
  return hasOwnTurn() && hasStraggledWithin(KEPT_MS) && ageOfTurn(self) < KEPT_MS;
}

export function keepsSpares(): boolean {
  return hasStraggledWithin(KEPT_WARM_MS);
}

/** For the main thread. Until the monitor's next tick, no M waits for a turn. */
export function letAllRun(): void {
  sendMonitorAway();
  wakeTurnWaiters();
}
