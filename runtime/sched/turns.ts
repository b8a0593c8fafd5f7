// After gomaxprocs shrinks there are more Ms than Ps, and a started goroutine cannot leave its M. So
// the Ms take turns, a slice each, in the order of their tickets.

import { add, exchange, load, notify, store, wait, words } from "../memory/atomics";
import { enter, leave } from "../memory/critical";
import { Region, Section } from "../memory/map";
import { procsUsed, self } from "../memory/roster";
import { procCount } from "./procs";

const enum Turns {
  Issued = Region.Turns,
  Ended,
}

const HAS_TICKET = Section.Turns;
/** A change of gomaxprocs is noticed this soon even if its notify came a moment too early. */
const RECHECK_MS = 20;

/** Blocks until this M may run. */
export function takeTurn(): void {
  endTurn(self);
  if (procsUsed() <= procCount()) return;
  enter();
  store(self + HAS_TICKET, 1);
  const ticket = add(Turns.Issued, 1);
  leave();
  for (let ended = load(Turns.Ended); ((ticket - ended) | 0) >= procCount(); ) {
    wait(Turns.Ended, ended, RECHECK_MS);
    ended = load(Turns.Ended);
  }
}

/** For an M itself, or for the main thread when one has died. */
export function endTurn(thread: number): void {
  if (words[thread + HAS_TICKET] === 0) return;
  enter();
  exchange(thread + HAS_TICKET, 0);
  add(Turns.Ended, 1);
  notify(Turns.Ended, Number.POSITIVE_INFINITY);
  leave();
}
