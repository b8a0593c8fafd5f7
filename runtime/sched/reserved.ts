// A goroutine that waits by polling needs its thread to itself. An M that has one is reserved: it starts no
// other goroutine, and one more M looks for work in its stead.

import { exchange, peekRacy, store } from "../memory/atomics";
import { enter, leave } from "../memory/critical";
import { Region, Section } from "../memory/map";
import { self } from "../memory/roster";
import { millisecondsSince, stamp } from "../thread/stamps";
import { traitsOf } from "./function-habits";
import { countReserved, unmark } from "./idle";
import { machineCount, machineLimit, reservedCount } from "./procs";

const enum Reservation {
  IsHeld = Section.Reservation,
  /** When the M last found itself in a loop that waits, or 0. */
  PolledAt,
}

/** 1 once any goroutine has polled, or has been spawned with code that looks as if it will. */
const IS_EXPECTED = Region.Polling;
/** Longer than a polling M naps, and for each other one, than it may wait for a core. */
const LATELY_MS = 100;
const LATELY_FOR_EACH_MS = 20;

export function expectPolling(): void {
  store(IS_EXPECTED, 1);
}

export function isPollingExpected(): boolean {
  return peekRacy(IS_EXPECTED) === 1;
}

/** Whether the function's code has a loop that looks like a wait, and cannot yield. */
export function mayPoll(label: number): boolean {
  return isPollingExpected() && traitsOf(label).polls === true;
}

export function isReserved(thread: number): boolean {
  return peekRacy(thread + Reservation.IsHeld) === 1;
}

/** Returns false if there can be no more Ms. */
export function reserve(): boolean {
  if (isReserved(self) || machineCount() >= machineLimit()) return isReserved(self);
  enter();
  store(self + Reservation.IsHeld, 1);
  unmark(self);
  countReserved(1);
  leave();
  return true;
}

/** For an M itself, or for the main thread when one has died. */
export function release(thread: number): void {
  enter();
  if (exchange(thread + Reservation.IsHeld, 0) === 1) countReserved(-1);
  leave();
}

export function notePolling(): void {
  store(self + Reservation.PolledAt, stamp());
}

/** Such an M shares the Ps by itself, and needs no interrupt. */
export function isPolling(thread: number): boolean {
  const at = peekRacy(thread + Reservation.PolledAt);
  return at !== 0 && millisecondsSince(at) < LATELY_MS + reservedCount() * LATELY_FOR_EACH_MS;
}
