// With spare Ms, or after gomaxprocs shrinks, there are more Ms than Ps, and a started goroutine cannot leave
// its M. So the Ms take turns in the order of their tickets, and to have a turn is to have a P.
//
// An M ends its turn with its slice. One that is held is interrupted and made to (features/preemption/), or has it
// ended by the monitor. Whoever swaps its word to None counts the ticket as ended, so that is done once.

import { ASSERTS, invariant } from "../invariants";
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
import { self } from "../memory/roster";
import { millisecondsSince, stamp } from "../thread/stamps";
import { schedHooks } from "./hooks";
import { hasMoreMachinesThanProcs, procCount } from "./procs";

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
    schedHooks.waiting?.();
    if (schedHooks.mayRunAnyway?.()) break;
    wait(Turns.Ended, ended, RECHECK_MS);
    ended = load(Turns.Ended);
  }
  store(self + TAKEN_AT, stamp());
  // The thread may have been stopped and reaped meanwhile.
  compareExchange(self + STATE, waiting, Turn.Taken);
}

function countEnded(): void {
  const ended = add(Turns.Ended, 1);
  const open = (load(Turns.Issued) - ended) | 0;
  if (ASSERTS) invariant(open > 0, "each ticket ends once");
  if (open > procCount()) wakeTurnWaiters();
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

export function wakeTurnWaiters(): void {
  notify(Turns.Ended, Number.POSITIVE_INFINITY);
}

export function hasOwnTurn(): boolean {
  return peekRacy(self + STATE) === Turn.Taken;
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
