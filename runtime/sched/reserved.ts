// A goroutine that may wait by polling needs a thread to itself. Its M is reserved until it ends: that M starts
// no other goroutine, and one more M looks for work in its place.

import { IS_POLLING_EXPECTED } from "../closures/pollers";
import { exchange, peekRacy, store } from "../memory/atomics";
import { enter, leave } from "../memory/critical";
import { Section } from "../memory/map";
import { self } from "../memory/roster";
import { traitsOf } from "./function-habits";
import { countReserved, unmark } from "./idle";
import { machineCount, machineLimit } from "./procs";

const IS_RESERVED = Section.Reservation;

export function isPollingExpected(): boolean {
  return peekRacy(IS_POLLING_EXPECTED) === 1;
}

/** Whether the function has a loop that only a poll can end. */
export function mayPoll(label: number): boolean {
  return isPollingExpected() && traitsOf(label).polls === true;
}

export function isReserved(thread: number): boolean {
  return peekRacy(thread + IS_RESERVED) === 1;
}

/** Reserves this M, unless there can be no more Ms. */
export function reserve(): void {
  if (isReserved(self) || machineCount() >= machineLimit()) return;
  enter();
  store(self + IS_RESERVED, 1);
  unmark(self);
  countReserved(1);
  leave();
}

/** For an M itself, or for the main thread when one has died. */
export function release(thread: number): void {
  enter();
  if (exchange(thread + IS_RESERVED, 0) === 1) countReserved(-1);
  leave();
}
