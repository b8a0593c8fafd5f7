// With spare Ms, or after gomaxprocs shrinks, there are more Ms than Ps, and a started goroutine cannot leave
// its M. So the Ms take turns in the order of their tickets, and to have a turn is to have a P.
//
// An M ends its turn with its slice. One that is held is interrupted and made to (suspend.ts), or has it
// ended by the monitor. Whoever swaps its word to None counts the ticket as ended, so that is done once.

import {
  add,
  compareExchange,
  exchange,
  load,
  notify,
  peekRacy,
  store,
  wait,
} from "../memory/atomics";
import { enter, leave } from "../memory/critical";
import { Region, Section } from "../memory/map";
import { allThreads, self } from "../memory/roster";
import { Counter, count } from "../thread/counters";
import { hasMoreMachinesThanProcs, procCount } from "./procs";
import {
  AWAY_MS,
  hasStraggledWithin,
  LATE_MS,
  millisecondsSince,
  monitorSilence,
  sendMonitorAway,
  stamp,
  summonMonitor,
} from "./supervision";

const enum Turns {
  Issued = Region.Turns,
  Ended,
}

export const enum Turn {
  None,
  Awaited,
  /** Awaited in the middle of a goroutine's code. */
  Suspended,
  Taken,
}

const STATE = Section.Turns;
const TAKEN_AT = Section.Turns + 1;
/** A change of gomaxprocs is noticed this soon even if its notify came a moment too early. */
const RECHECK_MS = 20;
/** How long an M keeps its turn ahead of stragglers. Without it: the mixed server's short requests take 2.5x. */
const KEPT_MS = 80;

/** While the main thread is busy, nobody can make a held M give way. Turns that end by themselves need nobody. */
function mayRunAnyway(): boolean {
  const silence = monitorSilence();
  const isHeld = (thread: number): boolean =>
    turnOf(thread) === Turn.Taken && ageOfTurn(thread) > LATE_MS;
  if (silence <= LATE_MS || (silence <= AWAY_MS && !allThreads().some(isHeld))) return false;
  count(Counter.HandedOff);
  return true;
}

/** An M whose goroutines end goes before stragglers, or with six of those it would have a third of a P. */
export function mayKeepTurn(): boolean {
  return (
    peekRacy(self + STATE) === Turn.Taken &&
    hasStraggledWithin(KEPT_MS) &&
    ageOfTurn(self) < KEPT_MS
  );
}

/** Blocks until this M may run. */
export function takeTurn(waiting: Turn.Awaited | Turn.Suspended): void {
  if (!hasMoreMachinesThanProcs()) {
    endTurn(self);
    return;
  }
  // One section, or an interrupt could take a ticket in between, which nobody would end.
  enter();
  endTurn(self);
  store(self + STATE, waiting);
  const ticket = add(Turns.Issued, 1);
  leave();
  for (let ended = load(Turns.Ended); ((ticket - ended) | 0) >= procCount(); ) {
    summonMonitor();
    if (mayRunAnyway()) break;
    wait(Turns.Ended, ended, RECHECK_MS);
    ended = load(Turns.Ended);
  }
  store(self + TAKEN_AT, stamp());
  // The thread may have been stopped and reaped meanwhile.
  compareExchange(self + STATE, waiting, Turn.Taken);
}

function countEnded(): void {
  const ended = add(Turns.Ended, 1);
  if (((load(Turns.Issued) - ended) | 0) > procCount())
    notify(Turns.Ended, Number.POSITIVE_INFINITY);
}

/** For an M itself, or for the main thread when one has died. */
export function endTurn(thread: number): void {
  // Once it has started, only the M changes it from None.
  if (peekRacy(thread + STATE) === Turn.None) return;
  enter();
  if (exchange(thread + STATE, Turn.None) !== Turn.None) countEnded();
  leave();
}

/** For the main thread, before it starts an M: a thread starts sooner with a P to itself. */
export function giveFirstTurn(thread: number): void {
  store(thread + TAKEN_AT, stamp());
  store(thread + STATE, Turn.Taken);
  add(Turns.Issued, 1);
}

/** For the monitor: hands on the P of an M that cannot be suspended. Returns false if it had none. */
export function takeTurnAway(thread: number): boolean {
  const hadTurn = compareExchange(thread + STATE, Turn.Taken, Turn.None) === Turn.Taken;
  if (hadTurn) countEnded();
  return hadTurn;
}

/** For the main thread. Until the monitor's next tick, no M waits for a turn. */
export function letAllRun(): void {
  sendMonitorAway();
  notify(Turns.Ended, Number.POSITIVE_INFINITY);
}

export function turnOf(thread: number): Turn {
  return load(thread + STATE);
}

export function ageOfTurn(thread: number): number {
  return millisecondsSince(load(thread + TAKEN_AT));
}

/** Negative if Ps are free. */
export function machinesWaiting(): number {
  const ended = load(Turns.Ended);
  return ((load(Turns.Issued) - ended) | 0) - procCount();
}
